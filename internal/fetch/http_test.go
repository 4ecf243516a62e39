package fetch

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func httpClient(t *testing.T, roots *x509.CertPool) *http.Client {
	c := NewHTTPClient(roots, nil)
	t.Cleanup(c.CloseIdleConnections)
	return c
}

func serveHTTP(t *testing.T, h http.HandlerFunc) Way {
	s := httptest.NewServer(h)
	t.Cleanup(s.Close)
	return NewHTTP(httpClient(t, nil), s.URL)
}

func sending(body []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(body) }
}

func sendingRaw(response string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, response)
			conn.Close()
		}
	}
}

func TestFaultyServer(t *testing.T) {
	defer testenv.Cap(t, 16<<20)()
	wantOK(t, serveHTTP(t, sendingRaw("HTTP/1.1 200 OK\r\n\r\nok")))
	for cause, h := range map[string]http.HandlerFunc{
		"is empty":                  sending(nil),
		"closed early":              sendingRaw("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nok"),
		"malformed":                 sendingRaw("\x1b[2J\r\n\r\n"),
		"HTTP status 403 Forbidden": sendingRaw("HTTP/1.1 403 \x1b[2J\r\n\r\na proxy's \x1b[2J page"),
		"HTTP status 404":           http.NotFound,
		"headers exceeded":          sendingRaw("HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", 2*maxHeaders) + "\r\n\r\nok"),
		"more than 3 redirects":     func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/again", http.StatusFound) },
		"larger than": func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(make([]byte, 4096))
			}
		},
	} {
		wantFailure(t, serveHTTP(t, h), "example.com", cause)
	}
	wantFailure(t, NewHTTP(nil, "map.example.net"), "example.com", "not an http or https URL")
}

func TestFaultyBlob(t *testing.T) {
	defer testenv.Cap(t, 16<<20)()
	blob := []byte("page")
	get := func(body []byte) error {
		_, err := serveHTTP(t, sending(body)).Blob(t.Context(), wire.Sum(blob), wire.MaxPage)
		return err
	}
	if err := get(wire.Deflate(blob)); err != nil {
		t.Error(err)
	}
	wantError(t, get(wire.Deflate([]byte("other"))), "does not match its hash")
	wantError(t, get([]byte("garbage")), "cannot decompress")
	wantError(t, get(wire.Deflate(make([]byte, 2<<20))), "the blob is larger than")
}

func TestStalledBodyEndsWithContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		cancel()
		<-r.Context().Done()
	}).Answer(ctx, "example.com")
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestHTTPS(t *testing.T) {
	plain := httptest.NewServer(sending([]byte("ok")))
	defer plain.Close()
	mux := http.NewServeMux()
	mux.Handle("/maps/1/v1/answer/example.com", http.RedirectHandler("/moved", http.StatusFound))
	mux.Handle("/maps/1/v1/answer/plain.example", http.RedirectHandler(plain.URL, http.StatusFound))
	mux.HandleFunc("/moved", func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor == 2 {
			_, _ = io.WriteString(w, "ok")
		}
	})
	s := httptest.NewUnstartedServer(mux)
	s.EnableHTTP2, s.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	s.StartTLS()
	defer s.Close()
	roots, url := x509.NewCertPool(), s.URL+"/maps/1"
	roots.AddCert(s.Certificate())

	w := NewHTTP(httpClient(t, roots), url)
	wantOK(t, w)
	wantFailure(t, w, "plain.example", "away from HTTPS")
	wantFailure(t, NewHTTP(httpClient(t, x509.NewCertPool()), url), "example.com", "unknown authority")
	late := NewHTTPClient(roots, func() time.Time { return s.Certificate().NotAfter.Add(time.Hour) })
	wantFailure(t, NewHTTP(late, url), "example.com", "expired")
}

func TestErrorIsShortAndPrintable(t *testing.T) {
	text := brief(errors.New("valid for \x1b[2J\n\u202e" + strings.Repeat("x", 5000))).Error()
	if !strings.HasPrefix(text, `valid for \x1b[2J\n\u202ex`) || len(text) > maxClause+10 {
		t.Errorf("got %q", text)
	}
	if got := NewHTTP(nil, "https://user:secret@map.example.net/").String(); strings.Contains(got, "secret") {
		t.Errorf("got %q", got)
	}
}
