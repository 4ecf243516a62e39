package http3transport

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/internal/guard"
	"github.com/fpki-go/fpki/internal/printable"
)

// RoundTrip sends a request, and sends it once more if the server has not processed it.
func (p *pool) RoundTrip(req *http.Request) (resp *http.Response, err error) {
	if err = p.validate(req); err == nil {
		var again *http.Request
		if resp, again, err = p.send(req); again != nil {
			req = again
			resp, _, err = p.send(req)
		}
	}
	if err == nil {
		return resp, nil
	}
	if req.Body != nil {
		_ = req.Body.Close()
	}
	return nil, printable.Error(err) // quic-go repeats a server's reason for closing as it came
}

// validate has quic-go find fault with the request and the settings, which it does
// before it looks for a connection. An http3.ClientConn does not.
func (p *pool) validate(req *http.Request) error {
	if req.URL != nil && req.URL.Scheme == "http" {
		return errors.New("fpki: the request is not upgraded to https://, and HTTP/3 cannot carry http://")
	}
	head := &http.Request{Method: req.Method, URL: req.URL, Header: req.Header}
	_, err := p.template.RoundTripOpt(head, http3.RoundTripOpt{OnlyCachedConn: true}) //nolint:bodyclose // the template has no connection
	if errors.Is(err, http3.ErrNoCachedConn) {
		return nil
	}
	return err
}

// send makes one attempt. Again is what may safely be sent on another connection.
func (p *pool) send(req *http.Request) (_ *http.Response, again *http.Request, err error) {
	ctx, addr := req.Context(), net.JoinHostPort(req.URL.Hostname(), cmp.Or(req.URL.Port(), "443"))
	trace := cmp.Or(httptrace.ContextClientTrace(ctx), new(httptrace.ClientTrace))
	if trace.GetConn != nil {
		trace.GetConn(addr)
	}
	c, reused, err := p.acquire(ctx, addr)
	if err != nil {
		return nil, nil, err
	}
	release := sync.OnceFunc(func() { p.release(c) })
	defer func() {
		if err != nil {
			release()
		}
	}()
	select {
	case <-ctx.Done():
		return nil, nil, context.Cause(ctx)
	case <-c.dialed:
	}
	if c.err != nil {
		return nil, nil, c.err
	}
	if trace.GotConn != nil {
		offered := &offer{conn: c.quic}
		if trace.GotConn(httptrace.GotConnInfo{Conn: offered, Reused: reused}); offered.declined.Load() {
			return nil, nil, net.ErrClosed
		}
	}

	var wrote atomic.Bool
	resp, err := c.client.RoundTrip(req.WithContext(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() { wrote.Store(true) }})))
	switch failure, _ := errors.AsType[*http3.Error](err); {
	case err == nil:
		stop := context.AfterFunc(ctx, release)
		resp.Body = &body{resp.Body, func() { stop(); release() }}
		return resp, nil, nil
	case ctx.Err() != nil:
	case !wrote.Load(): // the connection has ended, or the server is going away
		p.drop(c)
		again = req
	case failure != nil && failure.ErrorCode == http3.ErrCodeRequestRejected:
		p.drop(c)
		again = guard.Rewound(req)
	}
	return nil, again, err
}

// A body holds its connection open until it is read to the end or closed.
type body struct {
	io.ReadCloser
	release func()
}

func (b *body) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.release()
		err = printable.Error(err)
	}
	return n, err
}

func (b *body) Close() error {
	defer b.release()
	return b.ReadCloser.Close()
}
