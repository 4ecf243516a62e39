package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/trustpkg"
)

func clientMeasurements() []measurement {
	return []measurement{
		{"client/cached", withScene(measureCached)},
		{"client/verify", withScene(measureVerify)},
		{"client/open", withScene(measureOpen)},
		{"client/first-byte", withScene(measureFirstByte)},
		{"client/cold", withScene(measureCold)},
	}
}

// A scene is the big map, and a site that has a certificate from it for each name.
type scene struct {
	*bench
	*served
	site     string
	roots    *x509.CertPool
	present  sync.Map // name to *tls.Certificate
	used     int
	cleanups []func()
}

func (sc *scene) Cleanup(f func()) { sc.cleanups = append(sc.cleanups, f) }

func (sc *scene) close() {
	for i := len(sc.cleanups) - 1; i >= 0; i-- {
		sc.cleanups[i]()
	}
}

func (sc *scene) startSite() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{
		ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
		Handler:  http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello\n") }),
		TLSConfig: &tls.Config{GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			if c, ok := sc.present.Load(hello.ServerName); ok {
				return c.(*tls.Certificate), nil
			}
			return nil, errors.New("no such name")
		}},
	}
	go func() { _ = server.ServeTLS(listener, "", "") }()
	sc.Cleanup(func() { _ = server.Close() })
	sc.site, sc.roots = listener.Addr().String(), testca.Pool(sc.corpus.roots...)
	return nil
}

// newName returns a name in the map that has not been visited, while there are any.
func (sc *scene) newName() string {
	for tries := 0; ; tries++ {
		sc.used++
		i := sc.used * 7919 % sc.bench.n
		name := certNames(i)[0]
		if _, seen := sc.present.LoadOrStore(name, new(sc.corpus.cert(i).TLS())); !seen || tries > 100 {
			return name
		}
	}
}

// verifier fails hard and trusts every root highly, so a pass has had its proof.
func (sc *scene) verifier(resolver string) (*fpkitls.Verifier, error) {
	var high trustpkg.CA
	for _, root := range sc.corpus.roots {
		high.Certificates = append(high.Certificates, root.Cert)
	}
	v, err := fpkitls.New(&trustpkg.Package{
		CAs:  map[string]trustpkg.CA{"all": high},
		Maps: map[string]trustpkg.Map{"main": {Keys: []string{sc.Key}, DNS: sc.Zone}},
		Rules: []trustpkg.Rule{{Names: []string{"*"}, HighlyTrusted: []string{"all"}, NoDowngrade: new(true),
			Fail: trustpkg.Hard, Timeout: new(time.Minute)}},
	}, fpkitls.WithRoots(sc.roots), fpkitls.WithResolver(resolver))
	if err == nil {
		sc.Cleanup(func() { _ = v.Close() })
	}
	return v, err
}

// clients returns an ordinary client and the same one wrapped.
func (sc *scene) clients(base *http.Transport, resolver string) (plain, wrapped *http.Client, err error) {
	v, err := sc.verifier(resolver)
	if err != nil {
		return nil, nil, err
	}
	base.TLSClientConfig = &tls.Config{RootCAs: sc.roots}
	plain = &http.Client{Transport: base}
	if wrapped, err = httptransport.Wrap(plain, v); err == nil {
		sc.Cleanup(plain.CloseIdleConnections)
		sc.Cleanup(wrapped.CloseIdleConnections)
	}
	return plain, wrapped, err
}

// timeGet returns the time until the response's header.
func timeGet(client *http.Client, name string) (time.Duration, error) {
	start := time.Now()
	resp, err := client.Get("https://" + name)
	if err != nil {
		return 0, err
	}
	took := time.Since(start)
	_, err = io.Copy(io.Discard, resp.Body)
	return took, errors.Join(err, resp.Body.Close())
}
