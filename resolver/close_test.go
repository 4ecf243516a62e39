package resolver_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/resolver/doq"
)

// A sieve is a resolver that passes questions on to a map, but never answers one
// about stalled.example.com.
type sieve struct {
	t       *testing.T
	w       *conformance.World
	own     *conformance.Certificate
	stalled chan struct{}
}

func (s *sieve) ok(err error) {
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *sieve) stalls(question []byte) bool {
	if !bytes.Contains(bytes.ToLower(question), []byte("stalled")) {
		return false
	}
	select {
	case s.stalled <- struct{}{}:
	default:
	}
	return true
}

// answer returns nil for a question that is left open.
func (s *sieve) answer(question []byte) []byte {
	var q dns.Msg
	if s.stalls(question) || q.Unpack(question) != nil {
		return nil
	}
	conn, err := dns.Dial("tcp", s.w.Map.DNSAddr)
	if err != nil {
		return nil
	}
	defer conn.Close()
	_, _ = conn.Write(question) // then the read fails too
	reply, _ := conn.ReadMsgHeader(nil)
	return reply
}

func (s *sieve) serveDNS(server *dns.Server) {
	server.Handler = dns.HandlerFunc(func(rw dns.ResponseWriter, q *dns.Msg) {
		question, _ := q.Pack()
		if reply := s.answer(question); reply != nil {
			_, _ = rw.Write(reply)
		}
	})
	started := make(chan struct{})
	server.NotifyStartedFunc = func() { close(started) }
	server.IdleTimeout = func() time.Duration { return time.Hour } // it is for the client to hang up
	go func() { _ = server.ActivateAndServe() }()
	<-started
	s.t.Cleanup(func() { _ = server.Shutdown() })
}

func (s *sieve) overUDP() string {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	s.ok(err)
	s.serveDNS(&dns.Server{PacketConn: socket})
	return socket.LocalAddr().String()
}

func (s *sieve) overTLS() string {
	l, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{s.own.TLS()}})
	s.ok(err)
	s.serveDNS(&dns.Server{Listener: l})
	return "tls://" + l.Addr().String()
}

func (s *sieve) overHTTPS() string {
	site := s.w.NewSite(s.own)
	site.Handle(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		question, _ := io.ReadAll(req.Body)
		if reply := s.answer(question); reply != nil {
			rw.Header().Set("Content-Type", "application/dns-message")
			_, _ = rw.Write(reply)
			return
		}
		<-req.Context().Done()
	}))
	return "https://" + site.Addr
}

func (s *sieve) overQUIC() string {
	l, err := quic.ListenAddr("127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{s.own.TLS()}, NextProtos: []string{"doq"}}, nil)
	s.ok(err)
	s.t.Cleanup(func() { l.Close() })
	serve := func(conn *quic.Conn) {
		for stream, err := conn.AcceptStream(conn.Context()); err == nil; stream, err = conn.AcceptStream(conn.Context()) {
			framed, _ := io.ReadAll(stream)
			if reply := s.answer(framed[min(2, len(framed)):]); reply != nil {
				_, _ = stream.Write(append([]byte{byte(len(reply) >> 8), byte(len(reply))}, reply...))
				_ = stream.Close()
			}
		}
	}
	go func() {
		for conn, err := l.Accept(context.Background()); err == nil; conn, err = l.Accept(context.Background()) {
			go serve(conn)
		}
	}()
	return "quic://" + l.Addr().String()
}

// atURL puts the sieve before the map's own URL, over HTTP/2.
func (s *sieve) atURL() string {
	site := s.w.NewSite(s.own)
	site.Handle(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if s.stalls([]byte(req.URL.Path)) {
			<-req.Context().Done()
			return
		}
		s.w.Map.Server.Handler().ServeHTTP(rw, req)
	}))
	return "https://" + site.Addr
}

// smallWorld has a map with too little in it for its store to open files in the background.
func smallWorld(t *testing.T) *conformance.World {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA("Corp Root"), w.NewCA("Other CA")
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	return w
}

func TestCloseLeavesNothing(t *testing.T) {
	w := smallWorld(t)
	c := w.Trusted.Issue(conformance.Spec{Names: []string{"*.example.com"}})
	for way, start := range map[string]func(*sieve) string{
		"UDP": (*sieve).overUDP, "TLS": (*sieve).overTLS, "HTTPS": (*sieve).overHTTPS, "QUIC": (*sieve).overQUIC, "URL": (*sieve).atURL,
	} {
		t.Run(way, func(t *testing.T) {
			s := &sieve{t, w, w.Standard.Issue(conformance.Spec{Names: []string{"127.0.0.1"}}), make(chan struct{}, 1)}
			addr, pkg, entry := start(s), w.Package(), w.Map.Trust()
			if entry.URL, entry.DNS = "", w.Map.Zone; way == "URL" {
				entry.URL, entry.DNS, addr = addr, "", w.Map.DNSAddr
			}
			pkg.Maps[w.Map.Name], pkg.Rules[0].Timeout = entry, new(time.Minute)

			leaktest.Check(t)
			v := w.NewVerifier(pkg, fpkitls.WithResolver(addr), fpkitls.WithDNSOverQUIC(doq.Dial))
			if got, err := v.CheckChain(t.Context(), "api.example.com", c.Chain); got.Outcome != fpkitls.Verified {
				t.Fatal(got, err)
			}
			var waiting sync.WaitGroup
			waiting.Go(func() {
				if got, _ := v.CheckChain(t.Context(), "stalled.example.com", c.Chain); got.Reason != fpkitls.ReasonUnavailable {
					t.Errorf("a check that Close cut short: %v", got)
				}
			})
			<-s.stalled
			s.ok(v.Close())
			waiting.Wait()
		})
	}
}

// A server that accepts and then says nothing keeps the client in its handshake.
func TestCloseEndsAHandshake(t *testing.T) {
	w := smallWorld(t)
	for _, way := range []string{"tls", "https", "quic", "url"} {
		t.Run(way, func(t *testing.T) {
			addr, reached := silentServer(t, way == "quic")
			pkg, entry, resolver := w.Package(), w.Map.Trust(), way+"://"+addr
			if entry.URL, entry.DNS = "", w.Map.Zone; way == "url" {
				entry.URL, entry.DNS, resolver = "https://"+addr, "", w.Map.DNSAddr
			}
			pkg.Maps[w.Map.Name], pkg.Rules[0].Timeout = entry, new(time.Minute)

			leaktest.Check(t)
			v := w.NewVerifier(pkg, fpkitls.WithResolver(resolver), fpkitls.WithDNSOverQUIC(doq.Dial))
			v.Prefetch("example.com")
			<-reached
			if err := v.Close(); err != nil {
				t.Error(err)
			}
		})
	}
}

func silentServer(t *testing.T, udp bool) (addr string, reached <-chan struct{}) {
	first := make(chan struct{})
	reach := sync.OnceFunc(func() { close(first) })
	if udp {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		go func() {
			_, _, _ = socket.ReadFrom(make([]byte, 1))
			reach()
		}()
		return socket.LocalAddr().String(), first
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go func() {
				defer conn.Close()
				_, _ = conn.Read(make([]byte, 1))
				reach()
				_, _ = io.Copy(io.Discard, conn)
			}()
		}
	}()
	return l.Addr().String(), first
}
