// Package http3site serves a conformance site over HTTP/3. Call [Start]:
//
//	honest, rogue := w.Protect("api.example.com")
//	server := http3site.Start(honest)
//	defer server.Close()
//	base := &http3.Transport{Dial: server.Dial}
//
// It is a package of its own so that tests without HTTP/3 link no QUIC code.
package http3site

import (
	"context"
	"crypto/tls"
	"net"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
)

// A Server presents a site's certificate and passes requests to the site, which
// counts them. It resumes sessions and accepts 0-RTT.
type Server struct {
	Addr string // UDP, on loopback

	server *http3.Server
	socket net.PacketConn
	done   chan struct{}
}

// Start starts a server. Like httptest it panics if it cannot listen.
func Start(site *conformance.Site) *Server {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	s := &Server{Addr: socket.LocalAddr().String(), socket: socket, done: make(chan struct{}), server: &http3.Server{
		Handler:    site,
		QUICConfig: &quic.Config{Allow0RTT: true},
		TLSConfig: &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return new(site.Certificate().TLS()), nil
		}},
	}}
	go func() {
		defer close(s.done)
		_ = s.server.Serve(socket)
	}()
	return s
}

// Dial connects to the server whatever the address. It fits http3.Transport's
// field of that name, and like that field's default it allows 0-RTT.
func (s *Server) Dial(ctx context.Context, _ string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
	return quic.DialAddrEarly(ctx, s.Addr, conf, quicConf)
}

// Close stops the server and ends its connections.
func (s *Server) Close() {
	_, _ = s.server.Close(), s.socket.Close()
	<-s.done
}
