package dnsfront

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/internal/testenv"
)

func listen(t *testing.T, cfg Config) *Server {
	t.Helper()
	cfg.Addr, cfg.Zone, cfg.Map = "127.0.0.1:0", testZone, routetest.Map{}
	s, err := Listen(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

func dial(t *testing.T, network, addr string) *dns.Conn {
	t.Helper()
	conn, err := net.Dial(network, addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return &dns.Conn{Conn: conn, UDPSize: 4096}
}

func ask(conn *dns.Conn, prefix string) (*dns.Msg, error) {
	if err := conn.WriteMsg(question(prefix, dns.TypeTXT)); err != nil {
		return nil, err
	}
	return conn.ReadMsg()
}

func wantAnswer(t *testing.T, conn *dns.Conn, prefix string) {
	t.Helper()
	if m, err := ask(conn, prefix); err != nil || len(m.Answer) != 1 || !strings.Contains(m.Answer[0].String(), "065"+prefix[:len(prefix)-1]) {
		t.Fatalf("got %v, %v", m, err)
	}
}

func wantClosed(t *testing.T, conn *dns.Conn) {
	t.Helper()
	if m, err := conn.ReadMsg(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the connection is open: got %v, %v", m, err)
	}
}

func TestResolverOnItsWayDown(t *testing.T) {
	var onTheWay atomic.Int32
	s := listen(t, Config{Observe: func(e Event) {
		if e.Kind == 0 {
			onTheWay.Add(1)
		}
	}})
	conn := dial(t, "udp", testenv.Unbound(t, testZone, s.Addr()))
	wantAnswer(t, conn, "a.b.example.com.")
	if n := onTheWay.Load(); n < 3 {
		t.Errorf("the resolver did not minimise: %d questions on the way", n)
	}
}

func TestLimit(t *testing.T) {
	var action atomic.Uint32
	events := make(chan Event, 1)
	s := listen(t, Config{Observe: func(e Event) { events <- e }, Limit: func(client netip.Addr) Action {
		if client != netip.MustParseAddr("127.0.0.1") {
			t.Errorf("the client is %v", client)
		}
		return Action(action.Load())
	}})
	conn := dial(t, "udp", s.Addr())
	wantAnswer(t, conn, "example.com.")
	if e := <-events; e.Kind != route.Answer || e.TCP || e.Size < 900 {
		t.Errorf("observed %+v", e)
	}
	action.Store(uint32(Truncate))
	if m, err := ask(conn, "example.com."); err != nil || !m.Truncated || len(m.Answer) > 0 || (<-events).Kind != 0 {
		t.Fatalf("got %v, %v", m, err)
	}
	action.Store(uint32(Drop))
	if err := conn.WriteMsg(question("dropped.example.", dns.TypeTXT)); err != nil || <-events != (Event{}) {
		t.Fatal("the question was not dropped", err)
	}
	wantAnswer(t, dial(t, "tcp", s.Addr()), "example.com.")
	<-events
	action.Store(uint32(Answer))
	wantAnswer(t, conn, "example.com.")
}

func TestWildcardSocket(t *testing.T) {
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer udp.Close()
	go listen(t, Config{}).serveUDP(newWildcardSocket(udp))
	wantAnswer(t, dial(t, "udp", udp.LocalAddr().String()), "example.com.")
}

func TestConnectionLimits(t *testing.T) {
	testenv.Stated(t, "DNS connections", defaultConns)
	testenv.Stated(t, "Silence on a DNS connection", defaultIdle)
	defer testenv.Cap(t, 16<<20)()
	s := listen(t, Config{MaxConns: 1, IdleTimeout: time.Hour})
	first := dial(t, "tcp", s.Addr())
	wantAnswer(t, first, "size-5000.example.")
	wantClosed(t, dial(t, "tcp", s.Addr()))
	wantAnswer(t, first, "example.com.")
	_, _ = first.Conn.Write([]byte{0xff, 0xff}) // the length of no question
	wantClosed(t, first)

	next := dial(t, "tcp", s.Addr())
	wantAnswer(t, next, "example.com.")
	s.Close()
	wantClosed(t, next)

	stalled := dial(t, "tcp", listen(t, Config{IdleTimeout: time.Millisecond}).Addr())
	_, _ = stalled.Conn.Write([]byte{0, 40, 1})
	wantClosed(t, stalled)
}

func TestOneClientGetsAQuarter(t *testing.T) {
	c := newCensus(4)
	a, neighbour, b := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2"), netip.MustParseAddr("192.0.2.1")
	if !c.enter(a) || c.enter(neighbour) || !c.enter(b) || c.enter(b) {
		t.Error("want one connection for each client")
	}
	if c.leave(a); !c.enter(neighbour) {
		t.Error("a closed connection still counts")
	}
}

func TestBadConfig(t *testing.T) {
	for cause, cfg := range map[string]Config{
		"bad zone":            {Addr: "127.0.0.1:0"},
		"bad name server":     {Addr: "127.0.0.1:0", Zone: testZone, NameServers: []string{"a b"}},
		"lies below the zone": {Addr: "127.0.0.1:0", Zone: testZone, NameServers: []string{"ns." + testZone}},
		"cannot serve DNS":    {Addr: listen(t, Config{NameServers: []string{"ns.example.net"}}).Addr(), Zone: testZone},
	} {
		if _, err := Listen(cfg); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
