package mapserverd_test

import (
	"context"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

var (
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})
)

func issue(names ...string) *testca.Cert { return issuer.Issue(testca.Spec{Names: names}) }

// newConfig is for a small map, as one for all names starts with the whole suffix list.
func newConfig(tb testing.TB) mapserverd.Config {
	return mapserverd.Config{Dir: tb.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}, CacheSize: 16 << 20}
}

// A running map is served over HTTP until the test ends.
type running struct {
	*mapserverd.Server
	tb     testing.TB
	client *testmap.Client
}

func start(tb testing.TB, config mapserverd.Config) *running {
	tb.Helper()
	s, err := mapserverd.Open(tb.Context(), config)
	check(tb, err)
	web := httptest.NewServer(s.Handler())
	tb.Cleanup(func() {
		web.Close()
		check(tb, s.Close())
	})
	return &running{s, tb, testmap.Dial(tb, web.URL, s.VerifierKey())}
}

func (r *running) lookup(pattern string) *testmap.Contents {
	r.tb.Helper()
	contents, err := r.client.Lookup(pattern)
	check(r.tb, err)
	return contents
}

func (r *running) health() int {
	w := httptest.NewRecorder()
	r.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/healthz", nil))
	return w.Code
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func TestReopenRemembers(t *testing.T) {
	config, cert := newConfig(t), issue("www.example.com")
	config.Interval = 5 * time.Second
	first := start(t, config)
	check(t, first.Add(t.Context(), cert.DER()))
	before := first.Status()
	check(t, first.Close())

	second := start(t, mapserverd.Config{Dir: config.Dir})
	after, contents := second.Status(), second.lookup("www.example.com")
	if second.VerifierKey() != first.VerifierKey() || !contents.Has(cert.ID()) || contents.Charter.Interval != config.Interval {
		t.Errorf("the key, the certificate or the interval is lost: %+v", contents.Charter)
	}
	if after.Revision <= before.Revision || after.CAs != 1 || !slices.Equal(after.Names, config.Names) {
		t.Errorf("the status went from %+v to %+v", before, after)
	}
	if _, err := second.client.Lookup("example.org"); !errors.Is(err, route.ErrOutside) {
		t.Errorf("outside the names: %v", err)
	}
}

func TestDefaultsOfANewMap(t *testing.T) {
	charter := start(t, mapserverd.Config{Dir: t.TempDir()}).lookup("example.org").Charter
	if !charter.Public || charter.Interval != time.Second {
		t.Errorf("the charter is %+v", charter)
	}
	for _, c := range roots.Mozilla() {
		if !charter.Supports((&testca.CA{Cert: c}).KeyHash()) {
			t.Errorf("%v is not supported", c.Subject)
		}
	}
}

func TestOneServerAtATime(t *testing.T) {
	config := newConfig(t)
	first := start(t, config)
	if _, err := mapserverd.Open(t.Context(), config); !errors.Is(err, mapserverd.ErrLocked) {
		t.Errorf("a second Open: %v", err)
	}
	check(t, first.Close())
	start(t, config)
}

func TestOpenGivesUpWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	list := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	}))
	defer list.Close()
	config := newConfig(t)
	config.Logs.List = list.URL
	if _, err := mapserverd.Open(ctx, config); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}

	// Once open, a map outlives the context.
	ctx, cancel = context.WithCancel(t.Context())
	config.Logs.List = ""
	s, err := mapserverd.Open(ctx, config)
	cancel()
	check(t, err)
	check(t, errors.Join(s.SignHead(t.Context()), s.Close()))
}

func TestHeadsFollowTheClock(t *testing.T) {
	config, now := newConfig(t), time.Now().Truncate(time.Second)
	var ahead atomic.Int64
	config.Now = func() time.Time { return now.Add(time.Duration(ahead.Load())) }
	var revision uint64
	wantHead := func(s *running) {
		t.Helper()
		head := s.lookup("example.com").Head
		if head.Revision <= revision || !head.Time.Equal(config.Now()) || !head.Complete.Equal(head.Time) {
			t.Errorf("after revision %d, at %v, the head is %+v", revision, config.Now(), head)
		}
		revision = head.Revision
	}
	s := start(t, config)
	wantHead(s)
	ahead.Store(int64(time.Hour))
	check(t, s.SignHead(t.Context()))
	wantHead(s)
	check(t, s.Close())

	ahead.Store(int64(-1000 * time.Hour))
	wantHead(start(t, config))
}

func TestIdleMapSignsHeads(t *testing.T) {
	config := newConfig(t)
	config.SetIdle(time.Millisecond)
	s := start(t, config)
	for want, deadline := s.Status().Revision+3, time.Now().Add(time.Minute); s.Status().Revision < want; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("no new heads")
		}
	}
}

func TestFailedDisk(t *testing.T) {
	config, kept, lost := newConfig(t), issue("example.com"), issue("example.com")
	var broken atomic.Bool
	config.SetIntercept(func(op kv.Op, _ string, do func() error) error {
		if op == kv.OpSync && broken.Load() {
			return errors.New("the disk is full")
		}
		return do()
	})
	s, err := mapserverd.Open(t.Context(), config)
	check(t, err)
	defer s.Close()
	web := httptest.NewServer(s.Handler())
	defer web.Close()
	r := &running{s, t, testmap.Dial(t, web.URL, s.VerifierKey())}

	check(t, s.Add(t.Context(), kept.DER()))
	if code := r.health(); code != http.StatusOK {
		t.Errorf("/healthz gives %d", code)
	}
	broken.Store(true)
	if err := s.Add(t.Context(), lost.DER()); err == nil || errors.Is(err, mapserverd.ErrRejected) {
		t.Errorf("Add on a full disk: %v", err)
	}
	if contents, code := r.lookup("example.com"), r.health(); !contents.Has(kept.ID()) || contents.Has(lost.ID()) || code != http.StatusServiceUnavailable {
		t.Errorf("the map has %d certificates, and /healthz gives %d", len(contents.Certificates), code)
	}
}

func TestDNSAndClose(t *testing.T) {
	s := start(t, newConfig(t))
	server, err := s.ListenDNS(mapserverd.DNSConfig{Zone: "map.test"})
	check(t, err)
	if host, _, _ := net.SplitHostPort(server.Addr()); host != "127.0.0.1" {
		t.Fatalf("it listens on %s", server.Addr())
	}
	for _, network := range []string{"udp", "tcp"} {
		client := dns.Client{Net: network, Timeout: time.Minute}
		reply, _, err := client.Exchange(new(dns.Msg).SetQuestion("example.com.map.test.", dns.TypeTXT).SetEdns0(route.MaxDatagram, false), server.Addr())
		check(t, err)
		if len(reply.Answer) != 1 || int(reply.Answer[0].Header().Rdlength) < wire.HeadBodySize {
			t.Errorf("over %s: %v", network, reply)
		}
	}

	check(t, s.Close())
	if conn, err := net.Dial("tcp", server.Addr()); err == nil {
		conn.Close()
		t.Error("the DNS server outlives the map")
	}
	_, dnsErr := s.ListenDNS(mapserverd.DNSConfig{Zone: "map.test"})
	for _, err := range []error{dnsErr, s.SignHead(t.Context()), s.Add(t.Context(), issue("example.com").DER())} {
		if !errors.Is(err, mapserverd.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
	if code := s.health(); code != http.StatusServiceUnavailable {
		t.Errorf("after Close /healthz gives %d", code)
	}
}
