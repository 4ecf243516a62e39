package main

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
)

func TestTLSFilesAreReloaded(t *testing.T) {
	dir, renewed := t.TempDir(), issuer.Issue(testca.Spec{Names: []string{"127.0.0.1"}})
	check(t, writeCertificates(dir))
	certPath, keyPath := filepath.Join(dir, "local.pem"), filepath.Join(dir, "local.key")
	w, err := newWeb(certPath, keyPath, slog.New(slog.DiscardHandler))
	check(t, err)
	addr, err := w.listen("127.0.0.1:0", 8, http.NotFoundHandler())
	check(t, err)
	defer w.stop()
	replace := func(path string, data []byte, want *testca.Cert) {
		t.Helper()
		check(t, os.WriteFile(path, data, 0o600))
		check(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Hour)))
		conn, err := tls.Dial("tcp", addr, &tls.Config{RootCAs: testca.Pool(root)})
		check(t, err)
		defer conn.Close()
		if !conn.ConnectionState().PeerCertificates[0].Equal(want.Leaf) {
			t.Errorf("the wrong certificate after writing %s", path)
		}
	}
	replace(certPath, renewed.PEM(), local)
	replace(keyPath, testca.KeyPEM(renewed.Key), renewed)
}

// busyWeb returns a server with one request under way, which ends with release.
func busyWeb(t *testing.T) (w *web, release func() error) {
	w, err := newWeb("", "", slog.New(slog.DiscardHandler))
	check(t, err)
	entered, released, done := make(chan struct{}), make(chan struct{}), make(chan error)
	addr, err := w.listen("127.0.0.1:0", 8, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			close(entered)
			<-released
		}
	}))
	check(t, err)
	t.Cleanup(w.stop)
	go func() { _, err := getText("http://"+addr+"/slow", time.Minute); done <- err }()
	<-entered
	return w, func() error { close(released); return <-done }
}

func getText(url string, timeout time.Duration) (string, error) {
	response, err := (&http.Client{Timeout: timeout, Transport: &http.Transport{DisableKeepAlives: true}}).Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func TestStopLetsRequestsFinish(t *testing.T) {
	w, release := busyWeb(t)
	go w.stop()
	if err := <-w.failed; !errors.Is(err, http.ErrServerClosed) {
		t.Error(err)
	}
	check(t, release())
}
