package guard

import (
	"context"
	"crypto/tls"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"

	"github.com/fpki-go/fpki/fpkitls"
)

// An attempt is the context of one request. It sees the connection that the
// request gets, and carries the verdict to the response.
//
// It holds the trace and the copy of the request too: on an open connection,
// allocations are most of what the guard costs.
type attempt struct {
	context.Context // the caller's
	guard           *Guard
	pool            *pool
	passed          *sighting // the host's chains, if there are any and they pass
	over            atomic.Bool
	recent          bool // passed need not be renewed
	givesTrace      bool // under traceKey

	// The transports call GotConn from the goroutine that called RoundTrip.
	resumed bool
	verdict *fpkitls.Verdict // shared among connections, so its Resumed may be another's
	stopped error            // why the last connection was closed

	trace httptrace.ClientTrace // unused for a request in the clear
	req   http.Request
}

type attemptKey struct{}

func newAttempt(g *Guard, req *http.Request) *attempt {
	a := &attempt{Context: req.Context(), guard: g}
	a.req = *req.WithContext(a.traced())
	return a
}

func (a *attempt) Value(key any) any {
	switch {
	case a.givesTrace && key == traceKey:
		return &a.trace
	case key == attemptKey{}:
		return a
	}
	return a.Context.Value(key)
}

// choosePool finds a pool in which no connection to the host is known to be refused.
func (a *attempt) choosePool() error {
	a.pool = a.guard.pool.Load()
	shown, age := a.pool.hosts.shown(a.req.URL.Host)
	if shown == nil {
		return nil
	}
	for _, c := range shown.chains {
		if _, err := c.check(a.Context, a.guard.Verifier); err != nil {
			if !isRefusal(err) {
				return err
			}
			a.pool = a.guard.retire(a.pool)
			return nil
		}
	}
	a.passed, a.recent = shown, age < renewAfter
	return nil
}

// A secureConn is a *tls.Conn, or what stands for a QUIC connection.
type secureConn interface {
	ConnectionState() tls.ConnectionState
}

func (a *attempt) gotConn(info httptrace.GotConnInfo) {
	conn, secure := info.Conn.(secureConn)
	if !secure || a.over.Load() { // another request, made with a context that came from this one
		return
	}
	cs := conn.ConnectionState()
	c := a.passed.find(&cs)
	known := c != nil
	if !known {
		c = newChain(&cs)
	}
	var pass *fpkitls.Pass
	if pass, a.stopped = c.check(a.Context, a.guard.Verifier); a.stopped == nil {
		a.verdict, a.resumed = &pass.Verdict, cs.DidResume
		if !known || !a.recent {
			a.pool.hosts.note(a.req.URL.Host, c, pass.Verdict.Rule != "")
		}
		return
	}
	a.verdict = nil
	if isRefusal(a.stopped) {
		a.guard.retire(a.pool)
	} else if cs.NegotiatedProtocol == "h2" {
		// The request's context has ended. HTTP/2 sees that before it writes, and the
		// connection has other requests on it.
		return
	}
	_ = info.Conn.Close() // nothing else keeps the transport from writing the request
}

// Verdict returns the verdict under which a response's request was sent.
func Verdict(resp *http.Response) (fpkitls.Verdict, bool) {
	if resp == nil || resp.Request == nil {
		return fpkitls.Verdict{}, false
	}
	if a, _ := resp.Request.Context().Value(attemptKey{}).(*attempt); a != nil && a.verdict != nil {
		verdict := *a.verdict
		verdict.Resumed = a.resumed
		return verdict, true
	}
	return fpkitls.Verdict{}, false
}
