package conformance

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/fpki-go/fpki/internal/names"
)

// A Site is a web server that speaks HTTP/1.1 and HTTP/2 over TLS, and HTTP/1.1
// in the clear on a second port. Until [Site.Handle] it answers "hello".
type Site struct {
	Addr      string
	PlainAddr string

	certificate atomic.Pointer[Certificate]
	handler     atomic.Pointer[http.Handler]
	requests    atomic.Int64
	plainDials  atomic.Int64
}

// NewSite starts a site that presents a certificate, whatever name is asked for.
func (w *World) NewSite(c *Certificate) *Site {
	s := new(Site)
	s.Present(c)
	s.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello\n") }))
	s.Addr = w.serve(s, &http.Server{TLSConfig: &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		return new(s.Certificate().TLS()), nil
	}}})
	s.PlainAddr = w.serve(s, &http.Server{ConnContext: func(ctx context.Context, _ net.Conn) context.Context {
		s.plainDials.Add(1)
		return ctx
	}})
	return s
}

func (w *World) serve(s *Site, server *http.Server) (addr string) {
	server.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError) // refused handshakes are the point
	server.Handler = s
	listener, done := must(net.Listen("tcp", "127.0.0.1:0")), make(chan struct{})
	go func() {
		defer close(done)
		if server.TLSConfig != nil {
			_ = server.ServeTLS(listener, "", "")
		} else {
			_ = server.Serve(listener)
		}
	}()
	w.onClose(func() {
		_, _ = server.Close(), listener.Close()
		<-done
	})
	return listener.Addr().String()
}

// ServeHTTP counts a request and answers it, so that a server for another
// protocol can stand in front of the site.
func (s *Site) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	s.requests.Add(1)
	(*s.handler.Load()).ServeHTTP(w, req)
}

// Certificate returns the one that the site presents.
func (s *Site) Certificate() *Certificate { return s.certificate.Load() }

// Present changes the certificate for new handshakes.
func (s *Site) Present(c *Certificate) { s.certificate.Store(c) }

// Handle changes what the site answers.
func (s *Site) Handle(h http.Handler) { s.handler.Store(&h) }

// Requests counts the requests that have reached the site, on either port.
func (s *Site) Requests() int { return int(s.requests.Load()) }

// PlainConnections counts the connections to the port in the clear.
func (s *Site) PlainConnections() int { return int(s.plainDials.Load()) }

// Route makes a name lead to a site for new connections, as the owner of its DNS
// or an attacker on the network would.
func (w *World) Route(name string, s *Site) {
	plain := must(names.Normalize(name))
	w.mu.Lock()
	defer w.mu.Unlock()
	w.routes[plain] = s
}

// DialContext connects to the site that a name is routed to: in the clear for
// port 80, and else to its TLS port. It passes loopback addresses through.
func (w *World) DialContext(ctx context.Context, network, addr string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	name, err := names.Normalize(host)
	w.mu.Lock()
	site := w.routes[name]
	w.mu.Unlock()
	switch {
	case errors.Is(err, names.ErrIP) && net.ParseIP(host).IsLoopback():
	case site == nil:
		return nil, fmt.Errorf("conformance: no site has been routed to %q", host)
	case port == "80":
		addr = site.PlainAddr
	default:
		addr = site.Addr
	}
	return new(net.Dialer).DialContext(ctx, network, addr)
}
