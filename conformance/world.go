// Package conformance is a small Internet for tests, as httptest is a small
// server: CAs, a real map and HTTPS sites, all on loopback. Call [NewWorld]:
//
//	w := conformance.NewWorld()
//	defer w.Close()
//	honest, rogue := w.Protect("api.example.com")
//	client := w.Wrap(w.NewVerifier(w.Package()))
//	w.Route("api.example.com", rogue) // requests now fail, and rogue.Requests() stays 0
//
// Like httptest it panics if it cannot set something up. Nothing in it touches
// the system's resolver or any address but loopback.
package conformance

import (
	"crypto/x509"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/policy"
)

// A World holds CAs, maps, sites and a clock. Its methods are safe for concurrent use.
type World struct {
	Trusted  *CA  // "Corp Root", which [World.Package] trusts highly
	Standard *CA  // "Other CA", which clients trust in the ordinary way
	Map      *Map // it supports both, and covers every public name and .test

	dir    string
	offset atomic.Int64 // of the clock, in nanoseconds

	mu       sync.Mutex
	roots    []*CA
	maps     []*Map
	routes   map[string]*Site
	cleanups []func()
}

// NewWorld starts a world with two CAs and a map.
func NewWorld() *World {
	w := NewEmptyWorld()
	w.Trusted, w.Standard = w.NewCA("Corp Root"), w.NewCA("Other CA")
	w.Map = w.NewMap(MapSpec{})
	return w
}

// NewEmptyWorld starts a world with no CA and no map, and its fields nil.
func NewEmptyWorld() *World {
	w := &World{dir: must(os.MkdirTemp("", "fpki-world-")), routes: map[string]*Site{}}
	w.onClose(func() { _ = os.RemoveAll(w.dir) })
	return w
}

// Close stops all that the world has started, its Verifiers too.
func (w *World) Close() {
	w.mu.Lock()
	cleanups := w.cleanups
	w.cleanups = nil
	w.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

func (w *World) onClose(cleanup func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.cleanups = append(w.cleanups, cleanup)
}

// Now is the world's clock. It runs with the real one.
func (w *World) Now() time.Time { return time.Now().Add(time.Duration(w.offset.Load())) }

// Advance moves the clock on, and has each map sign a head at the new time.
func (w *World) Advance(d time.Duration) {
	w.offset.Add(int64(d))
	w.mu.Lock()
	maps := slices.Clone(w.maps)
	w.mu.Unlock()
	for _, m := range maps {
		m.signHead()
	}
}

// Roots returns the roots that the world's clients trust.
func (w *World) Roots() *x509.CertPool {
	pool := x509.NewCertPool()
	for _, ca := range w.rootCAs() {
		pool.AddCert(ca.Certificate)
	}
	return pool
}

// RootsPEM is Roots as a file would hold them.
func (w *World) RootsPEM() (text []byte) {
	for _, ca := range w.rootCAs() {
		text = append(text, ca.PEM()...)
	}
	return text
}

func (w *World) rootCAs() []*CA {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.roots)
}

// Protect sets up the usual case. The honest site has a certificate from Trusted
// whose policy allows no other issuer, the map holds it, and the name leads there.
// The rogue site has a certificate for the same name from Standard.
func (w *World) Protect(name string) (honest, rogue *Site) {
	own := w.Trusted.Issue(Spec{Names: []string{name}, Policy: OnlyIssuers(w.Trusted)})
	w.Map.Add(own)
	honest, rogue = w.NewSite(own), w.NewSite(w.Standard.Issue(Spec{Names: []string{name}}))
	w.Route(name, honest)
	return honest, rogue
}

// OnlyIssuers returns a policy that allows only some CAs, for subdomains too.
func OnlyIssuers(cas ...*CA) *policy.Policy {
	issuers := &policy.Attribute[[]policy.KeyHash]{Inherited: true}
	for _, ca := range cas {
		issuers.Value = append(issuers.Value, ca.KeyHash())
	}
	return &policy.Policy{Issuers: issuers}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(fmt.Errorf("conformance: %w", err))
	}
}
