package fetch

import (
	"context"
	"encoding/hex"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
)

const testZone = "map.example.net"

func dnsClient(t *testing.T, addr string) *DNSClient {
	t.Helper()
	c, err := NewDNSClient(DNSConfig{Addr: addr})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// serveDNS starts a resolver that does as it is told. With no handler for TCP it
// refuses connections.
func serveDNS(t *testing.T, udp, tcp dns.HandlerFunc) (addr string) {
	t.Helper()
	for range 20 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		pc, err := net.ListenPacket("udp", l.Addr().String())
		if err != nil {
			l.Close()
			continue
		}
		servers := []*dns.Server{{PacketConn: pc, Handler: udp}, {Listener: l, Handler: tcp}}
		if tcp == nil {
			l.Close()
			servers = servers[:1]
		}
		for _, s := range servers {
			started := make(chan struct{})
			s.NotifyStartedFunc = func() { close(started) }
			go func() { _ = s.ActivateAndServe() }()
			<-started
			t.Cleanup(func() { _ = s.Shutdown() })
		}
		return l.Addr().String()
	}
	t.Fatal("no port is free for both UDP and TCP")
	return ""
}

// replyTo returns a good reply with the record "ok".
func replyTo(q *dns.Msg) *dns.Msg {
	m := new(dns.Msg).SetReply(q)
	m.Answer = []dns.RR{&dns.TXT{Hdr: dns.RR_Header{Name: q.Question[0].Name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}, Txt: []string{"o", "k"}}}
	return m
}

func replying(change func(*dns.Msg)) dns.HandlerFunc {
	return func(w dns.ResponseWriter, q *dns.Msg) {
		m := replyTo(q)
		change(m)
		_ = w.WriteMsg(m)
	}
}

var (
	good       = replying(func(*dns.Msg) {})
	truncating = replying(func(m *dns.Msg) { m.Truncated = true })
	silent     = func(dns.ResponseWriter, *dns.Msg) {}
)

func wantOK(t *testing.T, w Way) {
	t.Helper()
	if got, err := w.Answer(t.Context(), "example.com"); string(got) != "ok" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func wayTo(t *testing.T, udp, tcp dns.HandlerFunc) Way {
	return NewDNS(dnsClient(t, serveDNS(t, udp, tcp)), testZone)
}

func TestFaultyReplyIsAnError(t *testing.T) {
	wantOK(t, wayTo(t, good, nil))
	for cause, change := range map[string]func(*dns.Msg){
		"NXDOMAIN":      func(m *dns.Msg) { m.Rcode = dns.RcodeNameError },
		"SERVFAIL":      func(m *dns.Msg) { m.Rcode = dns.RcodeServerFailure },
		"FORMERR":       func(m *dns.Msg) { m.Rcode, m.Question, m.Answer = dns.RcodeFormatError, nil, nil },
		"error code 9":  func(m *dns.Msg) { m.Rcode = dns.RcodeNotAuth },
		"no TXT record": func(m *dns.Msg) { m.Answer = nil },
		"2 TXT records": func(m *dns.Msg) { m.Answer = append(m.Answer, m.Answer[0]) },
		"is empty":      func(m *dns.Msg) { m.Answer[0].(*dns.TXT).Txt = []string{""} },
		"malformed": func(m *dns.Msg) {
			m.Answer[0] = &dns.RFC3597{Hdr: *m.Answer[0].Header(), Rdata: hex.EncodeToString([]byte("\x09ok"))}
		},
	} {
		wantFailure(t, wayTo(t, replying(change), nil), "example.com", cause)
	}
}

func TestTruncatedReplyNeedsTCP(t *testing.T) {
	wantOK(t, wayTo(t, truncating, good))
	wantFailure(t, wayTo(t, truncating, nil), "example.com", "truncated, and TCP to resolver")
	wantFailure(t, wayTo(t, truncating, truncating), "example.com", "truncated even over TCP")
	wantFailure(t, wayTo(t, truncating, func(w dns.ResponseWriter, _ *dns.Msg) { w.Close() }), "example.com", "closed early")
	wantFailure(t, wayTo(t, truncating, func(w dns.ResponseWriter, _ *dns.Msg) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 60000))
		}
	}), "example.com", "match no question")
}

func TestStrayRepliesAreIgnored(t *testing.T) {
	noisy := func(w dns.ResponseWriter, q *dns.Msg) {
		_, _ = w.Write([]byte("garbage"))
		for _, spoil := range []func(*dns.Msg){
			func(m *dns.Msg) { m.Id++ },
			func(m *dns.Msg) { m.Response = false },
			func(m *dns.Msg) { m.Question = nil },
			func(m *dns.Msg) { m.Question[0].Name = "other." + testZone + "." },
			func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeA },
		} {
			replying(func(m *dns.Msg) { spoil(m); m.Answer[0].(*dns.TXT).Txt = []string{"stray"} })(w, q)
		}
		good(w, q)
	}
	wantOK(t, wayTo(t, noisy, nil))
	wantOK(t, wayTo(t, truncating, noisy))
}

func TestLostDatagrams(t *testing.T) {
	t.Parallel()
	var sent atomic.Int32
	wantOK(t, wayTo(t, func(w dns.ResponseWriter, q *dns.Msg) {
		if sent.Add(1) > 1 {
			good(w, q)
		}
	}, nil))
	wantOK(t, wayTo(t, silent, good))
}

func TestOnlyASlowQuestionIsRepeatedOverTCP(t *testing.T) {
	t.Parallel()
	var overTCP atomic.Int32
	c := dnsClient(t, serveDNS(t, silent, func(w dns.ResponseWriter, q *dns.Msg) { overTCP.Add(1); good(w, q) }))
	p := c.resolver.(*plain)
	p.tcp.wait = time.Minute // whatever the load
	q, err := newQuery(testZone)
	if err != nil {
		t.Fatal(err)
	}
	udp, endUDP := context.WithCancel(t.Context())
	if record, err := readRecord(<-p.askTwice(t.Context(), q, udp.Done(), endUDP)); string(record) != "ok" {
		t.Fatalf("got %q, %v", record, err)
	}
	<-udp.Done()
	if _, ok := <-p.askTwice(t.Context(), q, udp.Done(), endUDP); ok || overTCP.Load() != 1 {
		t.Errorf("a question whose datagram was answered went over TCP too")
	}
}

func waitForStream(t *testing.T, c *DNSClient) *attempt {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if a := c.resolver.(*plain).tcp.open(); a != nil {
			return a
		}
	}
	t.Fatal("TCP was not dialled")
	return nil
}

func TestConnectionIsDialledEarlyAndShared(t *testing.T) {
	var datagrams atomic.Int32
	c := dnsClient(t, serveDNS(t, func(w dns.ResponseWriter, q *dns.Msg) { datagrams.Add(1); silent(w, q) }, good))
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() { _, _ = NewDNS(c, testZone).Answer(ctx, "example.com") })
	first := waitForStream(t, c) // with no truncated reply to prompt it
	cancel()
	wg.Wait()

	first.patience = time.Minute // whatever the load
	for range 50 {
		wg.Go(func() { wantOK(t, NewDNS(c, testZone)) })
	}
	wg.Wait()
	if n := datagrams.Load(); n > maxSends || waitForStream(t, c) != first {
		t.Errorf("the open connection was not used: %d datagrams", n)
	}
}

func TestDeadConnectionIsReplaced(t *testing.T) {
	t.Parallel()
	var dead atomic.Value
	dead.Store("")
	c := dnsClient(t, serveDNS(t, truncating, func(w dns.ResponseWriter, q *dns.Msg) {
		if w.RemoteAddr().String() != dead.Load() {
			good(w, q)
		}
	}))
	wantOK(t, NewDNS(c, testZone))
	dead.Store(waitForStream(t, c).carrier.(*stream).conn.LocalAddr().String())
	wantOK(t, NewDNS(c, testZone))
}

func TestResolverThatServesOnlyUDP(t *testing.T) {
	t.Parallel()
	for _, tcp := range []dns.HandlerFunc{silent, replying(func(m *dns.Msg) { m.Rcode = dns.RcodeRefused })} {
		var overTCP atomic.Int32
		c := dnsClient(t, serveDNS(t, good, func(w dns.ResponseWriter, q *dns.Msg) { overTCP.Add(1); tcp(w, q) }))
		for range 4 {
			wantOK(t, NewDNS(c, testZone))
			waitForStream(t, c)
		}
		if n := overTCP.Load(); n > 1 {
			t.Errorf("TCP was tried %d times", n)
		}
	}
}

func TestServerThatClosesAfterEachReply(t *testing.T) {
	w := wayTo(t, truncating, func(w dns.ResponseWriter, q *dns.Msg) { good(w, q); w.Close() })
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() { wantOK(t, w) })
	}
	wg.Wait()
}

func TestLookupEndsWithContextOrClient(t *testing.T) {
	for _, overTCP := range []bool{false, true} {
		for _, want := range []error{context.Canceled, errClosed} {
			asked := make(chan struct{}, 100)
			hang := dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) { asked <- struct{}{} })
			udp := hang
			if overTCP {
				udp = truncating
			}
			c := dnsClient(t, serveDNS(t, udp, hang))
			ctx, cancel := context.WithCancel(t.Context())
			go func() {
				if <-asked; errors.Is(want, errClosed) {
					c.Close()
				} else {
					cancel()
				}
			}()
			for range 2 { // during, then after
				if _, err := NewDNS(c, testZone).Answer(ctx, "example.com"); !errors.Is(err, want) {
					t.Errorf("over TCP %v: got %v, want %v", overTCP, err, want)
				}
			}
			cancel()
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	_, err := wayTo(t, silent, nil).Answer(ctx, "example.com")
	wantError(t, err, "no reply in time")
}

func TestBadZone(t *testing.T) {
	wantFailure(t, NewDNS(dnsClient(t, "127.0.0.1:1"), "a..b"), "example.com", "bad zone")
}

func TestListedResolvers(t *testing.T) {
	t.Parallel()
	addr := serveDNS(t, good, nil)
	_, port, _ := net.SplitHostPort(addr)
	c := dnsClient(t, addr)
	conf := filepath.Join(t.TempDir(), "resolv.conf")
	s := &system{list: func() ([]string, error) { return confServers(conf) }, port: port, tasks: c.tasks}
	c.resolver = s
	w := NewDNS(c, testZone)
	list := func(text string) {
		if s.read = (time.Time{}); os.WriteFile(conf, []byte(text), 0o600) != nil {
			t.Fatal("cannot write", conf)
		}
	}
	wantFailure(t, w, "example.com", "cannot find the system's resolver")
	list("#nameserver 127.0.0.1\nnameserver bad\nnameserver\nsearch example\n")
	wantFailure(t, w, "example.com", "lists none")
	list("nameserver 127.0.0.1 # the only one\r\n")
	wantOK(t, w)
	list("")
	wantOK(t, w)

	working := s.servers[0]
	s.servers = slices.Insert(s.servers, 0, newPlain(serveDNS(t, silent, nil), c.tasks))
	if wantOK(t, w); s.servers[0] != working {
		t.Error("the silent server is still asked first")
	}
	refusing := replying(func(m *dns.Msg) { m.Rcode = dns.RcodeRefused })
	s.servers = slices.Insert(s.servers, 0, newPlain(serveDNS(t, refusing, nil), c.tasks))
	if wantOK(t, w); s.servers[0] != working {
		t.Error("the refusing server is still asked first")
	}

	s.port = func() string { _, port, _ := net.SplitHostPort(serveDNS(t, refusing, nil)); return port }()
	list("nameserver 127.0.0.1\nnameserver 127.0.0.1\n") // another network
	wantFailure(t, w, "example.com", "REFUSED")
}

func FuzzReply(f *testing.F) {
	q, err := newQuery(testZone)
	if err != nil {
		f.Fatal(err)
	}
	seed, err := replyTo(new(dns.Msg).SetQuestion(q.name, dns.TypeTXT)).Pack()
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Add(q.packed)
	f.Fuzz(func(t *testing.T, reply []byte) {
		if ok, _ := q.match(reply, 7); ok && (reply[0] != 0 || reply[1] != 7) {
			t.Error("another ID matches")
		}
		if record, err := readRecord(reply); err == nil && (len(record) > len(reply) || reply[3]&0xf != 0) {
			t.Errorf("got %q", record)
		}
	})
}
