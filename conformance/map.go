package conformance

import (
	"context"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A MapSpec describes a map. Its zero value works.
type MapSpec struct {
	CAs   []*CA            // those that it supports; none: the world's roots so far
	Names []string         // those that it covers; none: every public name, and .test
	Shard mapserverd.Shard // the part of those that it covers; zero: all
}

// A Map is a real map server with a store on disk.
type Map struct {
	Name    string // in a trust package: "main", then "map2" and so on
	URL     string
	Zone    string
	DNSAddr string // it answers as a resolver would, for its zone alone
	Server  *mapserverd.Server

	handler  atomic.Pointer[http.Handler]
	requests atomic.Int64
}

// NewMap starts a map.
func (w *World) NewMap(spec MapSpec) *Map {
	if spec.CAs == nil {
		spec.CAs = w.rootCAs()
	}
	if spec.Names == nil {
		spec.Names = []string{"*", "test"}
	}
	var roots []*x509.Certificate
	for _, ca := range spec.CAs {
		roots = append(roots, ca.Certificate)
	}
	server := must(mapserverd.Open(context.Background(), mapserverd.Config{Dir: must(os.MkdirTemp(w.dir, "map-")),
		Roots: roots, Names: spec.Names, Shard: spec.Shard, Now: w.Now, TTL: -1, CacheSize: 16 << 20}))
	w.onClose(func() { _ = server.Close() })
	m := &Map{Name: "main", Server: server}
	w.mu.Lock()
	if w.maps = append(w.maps, m); len(w.maps) > 1 {
		m.Name = fmt.Sprint("map", len(w.maps))
	}
	w.mu.Unlock()

	m.Zone = m.Name + ".map.example.net"
	m.DNSAddr = must(server.ListenDNS(mapserverd.DNSConfig{Zone: m.Zone})).Addr()
	m.Intercept(nil)
	front := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		m.requests.Add(1)
		(*m.handler.Load()).ServeHTTP(rw, req)
	}))
	w.onClose(func() {
		front.CloseClientConnections() // an interceptor may be holding a request
		front.Close()
	})
	m.URL = front.URL
	return m
}

// Add files certificates, and returns once the map proves them.
func (m *Map) Add(certificates ...*Certificate) {
	const atOnce = 256 // concurrent calls share a commit
	errs := make(chan error, atOnce)
	for len(certificates) > 0 {
		batch := certificates[:min(atOnce, len(certificates))]
		for _, c := range batch {
			go func() { errs <- m.Server.Add(context.Background(), c.TLS().Certificate) }()
		}
		for range batch {
			check(<-errs)
		}
		certificates = certificates[len(batch):]
	}
}

// AddCRL files a revocation list, such as one from [CA.CRL], and returns once the map
// vouches for its entries. The certificates may be added before it or after.
func (m *Map) AddCRL(der []byte) { check(m.Server.AddCRL(context.Background(), der)) }

// Submit files a statement about a certificate that the map holds.
func (m *Map) Submit(s *policy.Statement) { check(m.Server.AddStatement(context.Background(), s)) }

// Revoke files a certificate with a revocation by its own key.
func (m *Map) Revoke(c *Certificate) {
	m.Add(c)
	m.Submit(must(policy.Revoke(c.ID, c.Key)))
}

// Intercept puts a handler in the place of the map's HTTP side, to play an outage
// or an attack. It may call m.Server.Handler. Nil puts the map back.
func (m *Map) Intercept(h http.Handler) {
	if h == nil {
		h = m.Server.Handler()
	}
	m.handler.Store(&h)
}

// Block makes the map's HTTP side answer 503, until Intercept(nil).
func (m *Map) Block() {
	m.Intercept(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "blocked", http.StatusServiceUnavailable)
	}))
}

// Requests counts the HTTP requests that the map has had.
func (m *Map) Requests() int { return int(m.requests.Load()) }

// Trust returns the map's entry for a trust package, with its URL alone. To use
// DNS, set its DNS to m.Zone and pass m.DNSAddr to fpkitls.WithResolver.
func (m *Map) Trust() trustpkg.Map {
	return trustpkg.Map{Keys: []string{m.Server.VerifierKey()}, URL: m.URL}
}

func (m *Map) signHead() { check(m.Server.SignHead(context.Background())) }
