package resolver_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/resolver/doq"
)

// A front stands before a resolver, and keeps track of its clients' connections.
type front struct {
	addr string

	mu       sync.Mutex
	accepted int
	open     map[int]func()
}

// track counts a connection, which hangUp ends, as open until serve returns.
func (f *front) track(hangUp, serve func()) {
	f.mu.Lock()
	f.accepted++
	id := f.accepted
	f.open[id] = hangUp
	f.mu.Unlock()
	serve()
	hangUp()
	f.mu.Lock()
	delete(f.open, id)
	f.mu.Unlock()
}

func (f *front) count() (accepted, open int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.accepted, len(f.open)
}

func (f *front) hangUp() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, hangUp := range f.open {
		hangUp()
	}
}

// relay copies both ways between a client and a TCP server.
func relay(client io.ReadWriteCloser, addr string) {
	defer client.Close()
	server, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(client, server)
}

func startResolver(t *testing.T, scheme string, m *conformance.Map, c *conformance.Certificate) *front {
	f := &front{open: map[int]func(){}}
	if scheme == "quic" {
		f.serveQUIC(t, m, c)
		return f
	}
	unbound := testenv.EncryptedUnbound(t, m.Zone, m.DNSAddr, scheme, c.PEM(), c.KeyPEM())
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	f.addr = l.Addr().String()
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go f.track(func() { conn.Close() }, func() { relay(conn, unbound) })
		}
	}()
	return f
}

// serveQUIC hands each stream to the map, as DNS over TCP has the same framing.
func (f *front) serveQUIC(t *testing.T, m *conformance.Map, c *conformance.Certificate) {
	l, err := quic.ListenAddr("127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{c.TLS()}, NextProtos: []string{"doq"}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	f.addr = l.Addr().String()
	ctx := context.Background()
	go func() {
		for conn, err := l.Accept(ctx); err == nil; conn, err = l.Accept(ctx) {
			go f.track(func() { _ = conn.CloseWithError(0, "") }, func() {
				for s, err := conn.AcceptStream(ctx); err == nil; s, err = conn.AcceptStream(ctx) {
					go relay(s, m.DNSAddr)
				}
			})
		}
	}()
}

func TestEncryptedResolvers(t *testing.T) {
	w, elsewhere := conformance.NewWorld(), conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	t.Cleanup(elsewhere.Close)
	const name, resolverName = "api.example.com", "dns.example.net"
	honest, rogue := w.Protect(name)
	pkg := w.Package()
	entry := w.Map.Trust()
	entry.URL, entry.DNS = "", w.Map.Zone
	pkg.Maps[w.Map.Name] = entry
	pkg.Rules[0].Timeout = new(20 * time.Second)
	spec := conformance.Spec{Names: []string{resolverName}}

	for _, scheme := range []string{"tls", "https", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			verifier := func(f *front, name string, options ...fpkitls.Option) *fpkitls.Verifier {
				return w.NewVerifier(pkg, append(options, fpkitls.WithResolver(scheme+"://"+f.addr+"#"+name), fpkitls.WithDNSOverQUIC(doq.Dial))...)
			}
			check := func(v *fpkitls.Verifier, c *conformance.Certificate, reason fpkitls.Reason, detail string) {
				t.Helper()
				got, err := v.CheckChain(t.Context(), c.Chain[0].DNSNames[0], c.Chain)
				if got.Reason != reason || (got.Outcome == fpkitls.Verified) != (reason == "") || !strings.Contains(got.Detail, detail) {
					t.Errorf("got %v (%v), want reason %q with %q", got, err, reason, detail)
				}
			}
			burst := func(v *fpkitls.Verifier, round int) {
				var wg sync.WaitGroup
				for i := range 15 {
					c := w.Trusted.Issue(conformance.Spec{Names: []string{fmt.Sprintf("site%d-%d.com", round, i)}})
					wg.Go(func() { check(v, c, "", "") })
				}
				wg.Wait()
			}

			// The rule covers the resolver's own name, so the hook would wait on itself.
			f := startResolver(t, scheme, w.Map, w.Standard.Issue(spec))
			v := verifier(f, resolverName)
			burst(v, 0)
			burst(v, 1)
			check(v, honest.Certificate(), "", "")
			check(v, rogue.Certificate(), fpkitls.ReasonIssuer, "")
			before, _ := f.count()
			if before < 1 || before > 3 { // one, unless the machine stalls for over a second
				t.Errorf("31 names took %d connections", before)
			}

			f.hangUp()
			burst(v, 2)
			if after, _ := f.count(); after == before {
				t.Error("no new connection was made")
			}

			if err := v.Close(); err != nil {
				t.Error(err)
			}
			for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(time.Millisecond) {
				if _, open := f.count(); open == 0 {
					break
				} else if time.Now().After(deadline) {
					t.Fatalf("%d connections outlive Close", open)
				}
			}

			check(verifier(f, "other.example.net"), honest.Certificate(), fpkitls.ReasonUnavailable, "not other.example.net")
			unknown := startResolver(t, scheme, w.Map, elsewhere.NewCA("Unknown").Issue(spec))
			check(verifier(unknown, resolverName), honest.Certificate(), fpkitls.ReasonUnavailable, "unknown authority")
		})
	}
}

func TestQUICMustBeLinkedIn(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	pkg := w.Package()
	option := fpkitls.WithResolver("quic://127.0.0.1:1")
	if _, err := fpkitls.New(pkg, option); err == nil || !strings.Contains(err.Error(), "fpkitls.WithDNSOverQUIC(doq.Dial)") {
		t.Errorf("got %v", err)
	}
	w.NewVerifier(pkg, option, fpkitls.WithDNSOverQUIC(doq.Dial))
}
