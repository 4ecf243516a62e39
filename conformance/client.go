package conformance

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"slices"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/trustpkg"
)

// Package returns a trust package with the world's maps so far, and its roots
// under their common names. Given no rule, it has one that fails hard and trusts
// w.Trusted highly for every public name and .test.
func (w *World) Package(rules ...trustpkg.Rule) *trustpkg.Package {
	if len(rules) == 0 {
		rules = []trustpkg.Rule{{Names: []string{"*", "test"}, HighlyTrusted: []string{w.Trusted.Name()}, Fail: trustpkg.Hard}}
	}
	pkg := &trustpkg.Package{CAs: map[string]trustpkg.CA{}, Maps: map[string]trustpkg.Map{}, Rules: rules}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, ca := range w.roots {
		pkg.CAs[ca.Name()] = trustpkg.CA{Certificates: []*x509.Certificate{ca.Certificate}}
	}
	for _, m := range w.maps {
		pkg.Maps[m.Name] = m.Trust()
	}
	return pkg
}

// Name returns the CA's common name, which is its name in [World.Package].
func (ca *CA) Name() string { return ca.Certificate.Subject.CommonName }

// NewVerifier returns a Verifier with the world's roots and clock, and the first
// map as its resolver, unless the options say otherwise.
func (w *World) NewVerifier(pkg *trustpkg.Package, options ...fpkitls.Option) *fpkitls.Verifier {
	own := []fpkitls.Option{fpkitls.WithRoots(w.Roots()), fpkitls.WithClock(w.Now)}
	w.mu.Lock()
	if len(w.maps) > 0 {
		own = append(own, fpkitls.WithResolver(w.maps[0].DNSAddr))
	}
	w.mu.Unlock()
	v := must(fpkitls.New(pkg, slices.Concat(own, options)...))
	w.onClose(func() { _ = v.Close() })
	return v
}

// Transport returns an ordinary transport, which trusts the world's roots and
// follows its routes.
func (w *World) Transport() *http.Transport {
	t := &http.Transport{DialContext: w.DialContext, ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: w.Roots(), Time: w.Now}}
	w.onClose(t.CloseIdleConnections)
	return t
}

// Client returns an ordinary client, which any of the world's CAs can fool.
func (w *World) Client() *http.Client { return &http.Client{Transport: w.Transport()} }

// Wrap returns a client that makes the check.
func (w *World) Wrap(v *fpkitls.Verifier) *http.Client {
	client := must(httptransport.Wrap(w.Client(), v))
	w.onClose(client.CloseIdleConnections)
	return client
}
