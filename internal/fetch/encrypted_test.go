package fetch

import (
	"context"
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

var resolverRoot = testca.NewRoot("Resolver Root", testca.Options{})

func resolverTLS() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{resolverRoot.Issue(testca.Spec{Names: []string{"127.0.0.1"}}).TLS()}}
}

func encryptedClient(t *testing.T, addr string, now func() time.Time) *DNSClient {
	t.Helper()
	c, err := NewDNSClient(DNSConfig{Addr: addr, Roots: testca.Pool(resolverRoot), Now: now})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// serveHTTPS starts a resolver that gives handle a good reply to send.
func serveHTTPS(t *testing.T, http2 bool, handle func(w http.ResponseWriter, r *http.Request, reply []byte)) (url string) {
	s := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var q dns.Msg
		body, _ := io.ReadAll(r.Body)
		if err := q.Unpack(body); err != nil || q.Id != 0 || len(body)%128 != 0 || r.URL.Path != "/dns-query" {
			t.Errorf("%s got %x: %v", r.URL, body, err)
			return
		}
		reply, _ := replyTo(&q).Pack()
		w.Header().Set("Content-Type", messageType)
		handle(w, r, reply)
	}))
	s.TLS, s.EnableHTTP2, s.Config.ErrorLog = resolverTLS(), http2, log.New(io.Discard, "", 0)
	s.StartTLS()
	t.Cleanup(s.Close)
	return s.URL
}

func send(w http.ResponseWriter, _ *http.Request, reply []byte) { _, _ = w.Write(reply) }

func TestHTTPSResolverWithoutHTTP2(t *testing.T) {
	w := NewDNS(encryptedClient(t, serveHTTPS(t, false, send), nil), testZone)
	var wg sync.WaitGroup
	for range 10 {
		wg.Go(func() { wantOK(t, w) })
	}
	wg.Wait()
}

func TestResolverCertificateFollowsTheClock(t *testing.T) {
	url := serveHTTPS(t, true, send)
	wantOK(t, NewDNS(encryptedClient(t, url, time.Now), testZone))
	nextYear := func() time.Time { return time.Now().AddDate(1, 0, 0) }
	wantFailure(t, NewDNS(encryptedClient(t, url, nextYear), testZone), "example.com", "expired")
}

func TestFaultyHTTPSReply(t *testing.T) {
	testenv.Stated(t, "A reply over encrypted DNS", 1<<16-1)
	defer testenv.Cap(t, 32<<20)()
	for cause, spoil := range map[string]func(http.ResponseWriter, []byte) []byte{
		"HTTP status 307": func(w http.ResponseWriter, reply []byte) []byte {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(http.StatusTemporaryRedirect)
			return reply
		},
		`"text/html"`: func(w http.ResponseWriter, reply []byte) []byte {
			w.Header().Set("Content-Type", "text/html")
			return reply
		},
		"larger than":    func(_ http.ResponseWriter, reply []byte) []byte { return append(reply, make([]byte, 1<<16)...) },
		"does not match": func(_ http.ResponseWriter, reply []byte) []byte { reply[1]++; return reply },
	} {
		var asked atomic.Int32
		w := NewDNS(encryptedClient(t, serveHTTPS(t, true, func(w http.ResponseWriter, r *http.Request, reply []byte) {
			if asked.Add(1) == 1 {
				reply = spoil(w, reply)
			}
			send(w, r, reply)
		}), nil), testZone)
		wantFailure(t, w, "example.com", cause)
		wantOK(t, w)
	}
}

func TestNoFallBackToPlainDNS(t *testing.T) {
	var asked atomic.Int32
	counting := func(w dns.ResponseWriter, q *dns.Msg) { asked.Add(1); good(w, q) }
	addr := serveDNS(t, counting, nil)
	for _, scheme := range []string{"tls://", "https://"} {
		wantFailure(t, NewDNS(encryptedClient(t, scheme+addr, nil), testZone), "example.com", "resolver "+scheme+addr)
	}
	if n := asked.Load(); n != 0 {
		t.Errorf("%d questions went out in the clear", n)
	}
	wantOK(t, NewDNS(dnsClient(t, addr), testZone))
}

func TestQuestionsShareAConnectionAtOnce(t *testing.T) {
	const questions = 10
	var peers sync.Map
	var arrived atomic.Int32
	all := make(chan struct{})
	c := encryptedClient(t, serveHTTPS(t, true, func(w http.ResponseWriter, r *http.Request, reply []byte) {
		if first, _ := peers.LoadOrStore("first", r.RemoteAddr); first != r.RemoteAddr {
			t.Error("a second connection was made")
		}
		if arrived.Add(1) == questions {
			close(all)
		}
		select {
		case <-all:
			send(w, r, reply)
		case <-r.Context().Done():
		}
	}), nil)
	c.resolver.(*encrypted).link.wait = time.Minute // whatever the load
	w := NewDNS(c, testZone)
	var wg sync.WaitGroup
	for range questions {
		wg.Go(func() { wantOK(t, w) })
	}
	wg.Wait()
}

func TestSilentConnectionIsReplacedThoughCallersGiveUp(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"tls", "https"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			ctx, giveUp := context.WithCancel(t.Context())
			defer giveUp()
			var first atomic.Value
			alive := func(peer string) bool { // the first connection serves one question
				if first.CompareAndSwap(nil, peer) || first.Load() != peer {
					return true
				}
				giveUp()
				return false
			}
			var addr string
			if scheme == "https" {
				addr = serveHTTPS(t, true, func(w http.ResponseWriter, r *http.Request, reply []byte) {
					if !alive(r.RemoteAddr) {
						<-r.Context().Done()
					}
					send(w, r, reply)
				})
			} else {
				l, err := tls.Listen("tcp", "127.0.0.1:0", resolverTLS())
				if err != nil {
					t.Fatal(err)
				}
				defer l.Close()
				addr = "tls://" + l.Addr().String()
				go func() {
					_ = (&dns.Server{Listener: l, IdleTimeout: func() time.Duration { return time.Hour }, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
						if alive(w.RemoteAddr().String()) {
							good(w, q)
						}
					})}).ActivateAndServe()
				}()
			}
			c := encryptedClient(t, addr, nil)
			w := NewDNS(c, testZone)
			wantOK(t, w)
			_, err := w.Answer(ctx, "example.com")
			wantError(t, err, "cancelled")
			for deadline := time.Now().Add(time.Minute); c.resolver.(*encrypted).link.open() != nil; time.Sleep(time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatal("the silent connection is still in use")
				}
			}
			wantOK(t, w)
		})
	}
}
