package guard

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptrace"
	"slices"
	"sync/atomic"
	"time"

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
	began   time.Time
	passed  *sighting // the host's chains, if there are any and they pass

	// The transports call GotConn from the goroutine that called RoundTrip.
	verdict fpkitls.Verdict
	judged  bool
	stopped error // why the last connection was closed
}

type attemptKey struct{}

func newAttempt(g *Guard, req *http.Request) *attempt {
	a := &attempt{callers: req.Context(), guard: g, host: req.URL.Host}
	a.trace.GotConn = a.gotConn
	a.Context = httptrace.WithClientTrace(req.Context(), &a.trace)
	return a
}

// choosePool finds a pool in which no connection to the host is known to be refused.
func (a *attempt) choosePool() (err error) {
	a.pool, a.began = a.guard.pool.Load(), time.Now()
	shown := a.pool.hosts.shown(a.host, a.began)
	if shown == nil {
		return nil
	}
	for _, cs := range slices.Backward(shown.states) { // so that the first one's verdict stays
		if a.verdict, err = a.guard.Verifier.Recheck(a.callers, cs); isRefusal(err) {
			a.pool = a.guard.retire(a.pool)
			return nil
		} else if err != nil {
			return err
		}
	}
	a.passed = shown
	return nil
}

// justPassed reports whether choosePool has judged this very connection a moment ago.
func (a *attempt) justPassed(conn net.Conn) bool {
	tcp, _ := conn.(*tls.Conn)
	return a.passed != nil && tcp != nil && a.passed.first.Value() == tcp &&
		a.began.Sub(a.passed.at) < renewAfter && time.Since(a.began) < 100*time.Microsecond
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
	if a.judged = a.justPassed(info.Conn); a.judged {
		return
	}
	cs := conn.ConnectionState()
	a.passed = nil
	a.verdict, a.stopped = a.guard.Verifier.Recheck(a.Context, &cs)
	if a.judged = a.stopped == nil; a.judged {
		if a.verdict.Rule != "" {
			a.pool.hosts.note(a.host, info.Conn, &cs)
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
