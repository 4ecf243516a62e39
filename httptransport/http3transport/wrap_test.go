package http3transport_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport/http3transport"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestRogueIsRefused(t *testing.T) {
	s := newScene(t)
	s.passes(s.wrap(s.base(s.honest)), "GET", "https://API.example.com./", fpkitls.Verified)
	base := s.base(s.rogue)
	s.refused(s.wrap(base), "GET", site, fpkitls.ReasonIssuer)
	if s.rogue.Requests() != 0 {
		t.Error("a request went out")
	}
	defer base.Close()
	if _, err := do(t.Context(), &http.Client{Transport: base}, "GET", site, nil); err != nil {
		t.Errorf("the original transport is not fooled: %v", err)
	}
}

func TestBadChainIsARefusal(t *testing.T) {
	s := newScene(t)
	base := s.base(s.honest)
	s.passes(s.wrap(base), "GET", site, fpkitls.Verified)
	s.refused(s.wrap(base), "GET", "https://www.example.com/", fpkitls.ReasonChain)
	base.TLSClientConfig.RootCAs = x509.NewCertPool()
	s.refused(s.wrap(base), "GET", site, fpkitls.ReasonChain)
}

func TestDefaultDial(t *testing.T) {
	s := newScene(t)
	client := s.wrap(&http3.Transport{TLSClientConfig: &tls.Config{ServerName: host}})
	s.passes(client, "GET", "https://"+s.serve(s.honest).Addr, fpkitls.Verified)
	s.refused(client, "GET", "https://"+s.serve(s.rogue).Addr, fpkitls.ReasonIssuer)
	byIP := s.NewSite(s.Standard.Issue(conformance.Spec{Names: []string{"127.0.0.1"}}))
	s.passes(s.wrap(nil), "GET", "https://"+s.serve(byIP).Addr, fpkitls.Exempt)
}

func TestLookupStartsBeforeTheDial(t *testing.T) {
	s := newScene(t)
	base, before := s.base(s.honest), s.Map.Requests()
	dial, asked := base.Dial, make(chan struct{})
	base.Dial = func(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
		select {
		case <-asked:
		case <-ctx.Done():
		}
		return dial(ctx, addr, conf, quicConf)
	}
	client, result := s.wrap(base), make(chan error, 1)
	go func() {
		_, err := do(t.Context(), client, "GET", site, nil)
		result <- err
	}()
	s.eventually("the map is asked", func() bool { return s.Map.Requests() > before })
	close(asked)
	if err := <-result; err != nil {
		t.Error(err)
	}
}

func TestPlainHTTP(t *testing.T) {
	s := newScene(t)
	s.passes(s.wrap(s.base(s.honest)), "GET", "http://"+host, fpkitls.Verified)
	s.rule.PlainHTTP = trustpkg.Block
	client := s.wrap(s.base(s.honest))
	s.refused(client, "GET", "http://"+host, fpkitls.ReasonPlainHTTP)
	if _, err := do(t.Context(), client, "GET", "http://none.example.com", nil); err == nil || !strings.Contains(err.Error(), "cannot carry") {
		t.Errorf("got %v", err)
	}
}

// tickets tells when a session has been stored.
type tickets struct {
	tls.ClientSessionCache
	stored atomic.Int64
}

func (c *tickets) Put(key string, session *tls.ClientSessionState) {
	if c.ClientSessionCache.Put(key, session); session != nil {
		c.stored.Add(1)
	}
}

func TestResumptionAndEarlyData(t *testing.T) {
	for _, method := range []string{"GET", http3.MethodGet0RTT} {
		t.Run(method, func(t *testing.T) {
			s := newScene(t)
			base, cache := s.base(s.honest), &tickets{ClientSessionCache: tls.NewLRUClientSessionCache(1)}
			base.TLSClientConfig.ClientSessionCache = cache
			client := s.wrap(base)
			visit := func() reply {
				before := cache.stored.Load()
				r := s.passes(client, method, site, fpkitls.Verified)
				s.eventually("a ticket arrives", func() bool { return cache.stored.Load() > before })
				client.CloseIdleConnections()
				return r
			}
			visit()
			if r := visit(); !r.TLS.DidResume || !s.dialed()[1].ConnectionState().Used0RTT {
				t.Fatal("0-RTT was not on offer")
			}

			s.revoke()
			s.refused(s.wrap(base), method, site, fpkitls.ReasonRevoked) // with no record of the host
			if n := s.honest.Requests(); n != 2 {
				t.Errorf("%d requests, want the 2 from before", n)
			}

			s.renew()
			visit()
			s.Map.Revoke(s.honest.Certificate())
			s.renew()
			s.Advance(pastRefresh)
			if r := s.passes(s.wrap(base), method, site, fpkitls.Verified); r.TLS.DidResume {
				t.Error("the refused session was resumed")
			}
		})
	}
}

func TestOwnDialCannotSkipTheCheck(t *testing.T) {
	for name, edit := range map[string]func(*tls.Config){
		"clone":     nil,
		"no hook":   func(c *tls.Config) { c.VerifyConnection = nil },
		"no verify": func(c *tls.Config) { c.InsecureSkipVerify = true },
		"renamed":   func(c *tls.Config) { c.ServerName = "free.example.net" },
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			s.honest.Present(s.Trusted.Issue(conformance.Spec{Names: []string{host, "free.example.net"}}))
			base := s.base(s.honest)
			dial := base.Dial
			base.Dial = func(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
				if conf = conf.Clone(); edit != nil {
					edit(conf)
				}
				return dial(ctx, addr, conf, quicConf)
			}
			if edit == nil {
				s.passes(s.wrap(base), "GET", site, fpkitls.Verified)
			} else if _, err := do(t.Context(), s.wrap(base), "GET", site, nil); err == nil || !strings.Contains(err.Error(), "fpki: ") || s.honest.Requests() != 0 {
				t.Errorf("got %v after %d requests", err, s.honest.Requests())
			}
		})
	}
}

// The rule would wait longer than the handshake may take.
func TestSoftFailFitsTheHandshakeTimeout(t *testing.T) {
	s := newScene(t)
	s.Map.Intercept(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
	s.rule.Fail = trustpkg.Soft
	base := s.base(s.honest)
	d := http3transport.Dialer{Verifier: s.verifier(), Config: &tls.Config{NextProtos: []string{"h3"}},
		QUICConfig: &quic.Config{HandshakeIdleTimeout: 3 * time.Second}, Dial: base.Dial}
	raw := make(chan error, 1)
	go func() {
		conn, err := d.DialContext(t.Context(), host+":443")
		if err == nil {
			err = conn.CloseWithError(0, "")
		}
		raw <- err
	}()
	base.QUICConfig = d.QUICConfig
	client := s.wrap(base)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() { _, _ = do(ctx, client, "GET", site, nil) }() // with no deadline it then waits for the map
	if err := <-raw; err != nil {
		t.Errorf("Dialer: %v", err)
	}
	s.eventually("both handshakes pass", func() bool { return len(s.dialed()) == 2 })
}

func TestDialer(t *testing.T) {
	s := newScene(t)
	d := http3transport.Dialer{Verifier: s.verifier(), Config: &tls.Config{ServerName: host, NextProtos: []string{"h3"}}}
	honest := s.serve(s.honest).Addr
	conn, err := d.DialContext(t.Context(), honest)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.CloseWithError(0, "")
	s.eventually("the socket is closed", func() bool { return released(conn) })
	_, err = d.DialContext(t.Context(), s.serve(s.rogue).Addr)
	s.isRefusal(err, fpkitls.ReasonIssuer)
	d.Config.ServerName = "www.example.com"
	_, err = d.DialContext(t.Context(), honest)
	s.isRefusal(err, fpkitls.ReasonChain)
}

func TestWhatCannotBeWrapped(t *testing.T) {
	s := newScene(t)
	v := s.verifier()
	wrapped, err := http3transport.Wrap(nil, v)
	if err != nil {
		t.Fatal(err)
	}
	for want, transport := range map[string]http.RoundTripper{
		"wrapped already":    wrapped.Transport,
		"*http.Transport":    new(http.Transport),
		"InsecureSkipVerify": &http3.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
	} {
		if _, err := http3transport.Wrap(&http.Client{Transport: transport}, v); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
