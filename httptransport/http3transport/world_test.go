package http3transport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/conformance/http3site"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/httptransport/http3transport"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	host        = "api.example.com"
	site        = "https://" + host + "/"
	pastRefresh = 10 * time.Minute
)

// A scene is a world with one protected name.
type scene struct {
	*conformance.World
	t             *testing.T
	honest, rogue *conformance.Site
	rule          trustpkg.Rule

	mu    sync.Mutex
	conns []*quic.Conn // dialed through base
}

func newScene(t *testing.T) *scene {
	t.Parallel()
	return newSerialScene(t)
}

func newSerialScene(t *testing.T) *scene {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA("Corp Root"), w.NewCA("Other CA")
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	s := &scene{World: w, t: t, rule: trustpkg.Rule{Names: []string{"example.com"}, HighlyTrusted: []string{w.Trusted.Name()}, Fail: trustpkg.Hard, Timeout: new(time.Minute)}}
	s.honest, s.rogue = w.Protect(host)
	return s
}

func (s *scene) verifier() *fpkitls.Verifier { return s.NewVerifier(s.Package(s.rule)) }

func (s *scene) serve(site *conformance.Site) *http3site.Server {
	server := http3site.Start(site)
	s.t.Cleanup(server.Close)
	return server
}

// base returns an unprotected transport that leads to a site, and dials early.
func (s *scene) base(site *conformance.Site) *http3.Transport {
	server := s.serve(site)
	return &http3.Transport{
		TLSClientConfig: &tls.Config{RootCAs: s.Roots()},
		QUICConfig:      &quic.Config{HandshakeIdleTimeout: time.Minute, KeepAlivePeriod: time.Second},
		Dial: func(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
			conn, err := server.Dial(ctx, addr, conf, quicConf)
			if err == nil {
				s.mu.Lock()
				defer s.mu.Unlock()
				s.conns = append(s.conns, conn)
			}
			return conn, err
		},
	}
}

func (s *scene) dialed() []*quic.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conns
}

func (s *scene) wrap(base *http3.Transport) *http.Client { return s.wrapWith(base, s.verifier()) }

func (s *scene) wrapWith(base *http3.Transport, v *fpkitls.Verifier) *http.Client {
	s.t.Helper()
	client, err := http3transport.Wrap(&http.Client{Transport: base}, v)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = client.Transport.(io.Closer).Close() })
	return client
}

func (s *scene) revoke() {
	s.Map.Revoke(s.honest.Certificate())
	s.Advance(pastRefresh)
}

func (s *scene) renew() { s.honest.Present(s.Trusted.Issue(conformance.Spec{Names: []string{host}})) }

// A reply is a response that has been read to its end.
type reply struct {
	*http.Response
	body string
}

func do(ctx context.Context, client *http.Client, method, url string, body io.Reader) (reply, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return reply{}, err
	}
	resp, err := client.Do(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return reply{resp, string(text)}, err
}

func (s *scene) passes(client *http.Client, method, url string, want fpkitls.Outcome) reply {
	s.t.Helper()
	r, err := do(s.t.Context(), client, method, url, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	if verdict, ok := httptransport.Verdict(r.Response); !ok || verdict.Outcome != want || r.ProtoMajor != 3 {
		s.t.Fatalf("%s: want %s over HTTP/3: %v over %s", url, want, verdict, r.Proto)
	}
	return r
}

func (s *scene) refused(client *http.Client, method, url string, want fpkitls.Reason) {
	s.t.Helper()
	_, err := do(s.t.Context(), client, method, url, nil)
	s.isRefusal(err, want)
}

func (s *scene) isRefusal(err error, want fpkitls.Reason) {
	s.t.Helper()
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); !ok || refusal.Reason != want {
		s.t.Fatalf("got %v, want a refusal for %s", err, want)
	}
}

// eventually waits for a condition. The deadline only ends a test that has failed.
func (s *scene) eventually(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// released reports whether a connection has ended and its UDP port is free.
func released(conn *quic.Conn) bool {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: conn.LocalAddr().(*net.UDPAddr).Port})
	return err == nil && socket.Close() == nil && conn.Context().Err() != nil
}
