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
type attempt struct {
	context.Context
	callers context.Context
	over    atomic.Bool
	guard   *Guard
	pool    *pool
	host    string
	trace   httptrace.ClientTrace

	// The transports call GotConn from the goroutine that called RoundTrip.
	verdict fpkitls.Verdict
	judged  bool
	stopped error // why the last connection was closed
}

type attemptKey struct{}

func newAttempt(g *Guard, p *pool, req *http.Request) *attempt {
	a := &attempt{callers: req.Context(), guard: g, pool: p, host: req.URL.Host}
	a.trace.GotConn = a.gotConn
	a.Context = httptrace.WithClientTrace(req.Context(), &a.trace)
	return a
}

func (a *attempt) Value(key any) any {
	if key == (attemptKey{}) {
		return a
	}
	return a.Context.Value(key)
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
	a.verdict, a.stopped = a.guard.Verifier.Recheck(a.Context, &cs)
	if a.judged = a.stopped == nil; a.judged {
		if a.verdict.Rule != "" {
			a.pool.hosts.note(a.host, &cs)
		}
		return
	}
	if isRefusal(a.stopped) {
		a.guard.retire(a.pool)
	} else if cs.NegotiatedProtocol == "h2" {
		// The request's context has ended. HTTP/2 sees that before it writes, and the
		// connection has other requests on it.
		return
	}
	_ = info.Conn.Close() // nothing else keeps the transport from writing the request
}

// ForDial returns a request's context as its caller made it, for a dialer that
// may send requests of its own, such as one that resolves names over HTTPS.
func ForDial(ctx context.Context) context.Context {
	if a, _ := ctx.Value(attemptKey{}).(*attempt); a != nil && a.callers != nil {
		return dialContext{ctx, a.callers}
	}
	return ctx
}

type dialContext struct {
	context.Context
	values context.Context
}

func (d dialContext) Value(key any) any {
	v := d.Context.Value(key)
	if _, ours := v.(*httptrace.ClientTrace); ours {
		return d.values.Value(key)
	}
	return v
}

// Verdict returns the verdict under which a response's request was sent.
func Verdict(resp *http.Response) (fpkitls.Verdict, bool) {
	if resp == nil || resp.Request == nil {
		return fpkitls.Verdict{}, false
	}
	if a, _ := resp.Request.Context().Value(attemptKey{}).(*attempt); a != nil && a.judged {
		return a.verdict, true
	}
	return fpkitls.Verdict{}, false
}
