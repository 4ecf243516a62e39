package guard

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptrace"

	"github.com/fpki-go/fpki/fpkitls"
)

// An attempt is the context of one request. It sees the connection that the
// request gets, and carries the verdict to the response.
type attempt struct {
	context.Context
	guard *Guard
	pool  *pool
	host  string
	trace httptrace.ClientTrace

	// The transports call GotConn from the goroutine that called RoundTrip.
	verdict fpkitls.Verdict
	judged  bool
	stopped error // why the last connection was closed
}

type attemptKey struct{}

func newAttempt(g *Guard, p *pool, req *http.Request) *attempt {
	a := &attempt{guard: g, pool: p, host: req.URL.Host}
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

var errNoTLS = errors.New("fpki: the transport gave an https request a connection that is not TLS")

func (a *attempt) gotConn(info httptrace.GotConnInfo) {
	a.stopped = errNoTLS
	if conn, ok := info.Conn.(secureConn); ok {
		cs := conn.ConnectionState()
		if a.verdict, a.stopped = a.guard.Verifier.Recheck(a.Context, &cs); a.stopped == nil {
			a.judged = true
			if a.verdict.Rule != "" {
				a.pool.hosts.note(a.host, &cs)
			}
			return
		}
	}
	// Nothing else keeps the transport from writing the request.
	if isRefusal(a.stopped) {
		a.guard.retire(a.pool)
	}
	_ = info.Conn.Close()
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
