// Package guard is what the HTTP transports do around each request, whatever the
// protocol under them. Call New with a way to make the inner transport.
//
// A verdict can turn while a connection is open, and neither net/http nor
// quic-go lets an outsider take one connection out of a pool. So before a request
// the guard rechecks the chains that the host's connections have shown, and if one
// is refused it moves on to a new inner transport. Requests under way finish on
// the old one. That record of chains may miss a connection, so the one that the
// request gets is checked as well, and closed if it is refused.
//
// Both checks are a look at the fpkitls.Pass kept with each chain. The second cannot
// be left out when the first has passed: a request may wait any time for its
// connection, and then get one that has been open all along.
package guard

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
)

// maxRetired is how many old inner transports still have their idle connections closed.
const maxRetired = 16

// An Inner is a transport whose handshakes make the check, and which calls
// httptrace's GotConn before it sends a request.
type Inner interface {
	http.RoundTripper
	CloseIdleConnections()
}

// A Retirer is an Inner that wants to know when it has been replaced, because its
// connections have no idle timeout to end them.
type Retirer interface {
	// Retire has each connection closed as soon as it carries no request.
	Retire()
}

// Config says what a Guard protects.
type Config struct {
	Verifier         *fpkitls.Verifier
	TLS              *tls.Config   // the caller's; it may be nil
	HandshakeTimeout time.Duration // zero if there is none
	// NewInner returns a transport that uses a tls.Config, which is its to change.
	NewInner func(*tls.Config) Inner
}

// A Guard is an http.RoundTripper.
type Guard struct {
	Config
	pool  atomic.Pointer[pool]
	dials dials

	mu      sync.Mutex
	retired []Inner
}

// A pool is an inner transport with what its connections have shown.
type pool struct {
	Inner
	hosts *hosts
}

// New returns a Guard.
func New(config Config) *Guard {
	g := &Guard{Config: config}
	g.TLS = Hooked(g.Verifier, g.TLS, g.checkHandshake)
	g.pool.Store(g.newPool())
	return g
}

func (g *Guard) newPool() *pool { return &pool{g.NewInner(g.TLS.Clone()), newHosts()} }

// RoundTrip implements http.RoundTripper.
func (g *Guard) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL == nil || req.URL.Scheme != "https" && req.URL.Scheme != "http" {
		return g.pool.Load().RoundTrip(req) // which has the words for it
	}
	req = withASCIIHost(req)
	if req.URL.Scheme == "http" {
		verdict, upgrade, err := g.Verifier.CheckPlain(req.Context(), req.URL.Hostname(), g.TLS.RootCAs)
		switch {
		case err != nil:
			return nil, fail(req, err)
		case !upgrade:
			return g.pool.Load().RoundTrip(req.WithContext(&attempt{Context: req.Context(), verdict: new(verdict)}))
		}
		req = upgraded(req)
	}
	resp, again, err := g.send(req)
	if again {
		if req = Rewound(req); req != nil {
			resp, _, err = g.send(req)
		}
	}
	return resp, err
}

// send makes one attempt, and reports whether the refusal was of a certificate
// that the server may have replaced since.
func (g *Guard) send(req *http.Request) (_ *http.Response, again bool, _ error) {
	a := newAttempt(g, req)
	if err := a.choosePool(); err != nil {
		return nil, false, fail(req, err)
	}
	if a.passed == nil {
		name := g.serverName(req)
		g.Verifier.Prefetch(name)
		defer g.dials.expect(req.Context(), name)()
	}
	resp, err := a.pool.RoundTrip(&a.req)
	a.over.Store(true)
	if err == nil {
		return resp, false, nil
	}
	refusal, refused := errors.AsType[*fpkitls.RefusalError](err)
	switch {
	case refused:
		return nil, refusal.Resumed, err // crypto/tls has thrown the session away
	case a.stopped != nil:
		return nil, req.Context().Err() == nil, a.stopped
	}
	return nil, false, g.Verifier.Explain(g.serverName(req), err)
}

func (g *Guard) serverName(req *http.Request) string {
	return cmp.Or(g.TLS.ServerName, req.URL.Hostname())
}

// retire replaces a pool, unless that has been done, and returns the current one.
func (g *Guard) retire(p *pool) *pool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.pool.Load() == p {
		g.pool.Store(g.newPool())
		if r, ok := p.Inner.(Retirer); ok {
			r.Retire()
		}
		g.retired = append(g.retired, p.Inner)
		for _, old := range g.retired {
			old.CloseIdleConnections()
		}
		g.retired = g.retired[max(len(g.retired)-maxRetired, 0):]
	}
	return g.pool.Load()
}

// CloseIdleConnections closes the connections that carry no request.
func (g *Guard) CloseIdleConnections() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, old := range g.retired {
		old.CloseIdleConnections()
	}
	g.pool.Load().CloseIdleConnections()
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[*fpkitls.RefusalError](err)
	return refused
}
