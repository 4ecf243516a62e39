package dnsfront

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/miekg/dns"
)

func TestLimiter(t *testing.T) {
	testenv.Stated(t, "Datagrams for an IPv4 /24 or IPv6 /56", DefaultRate)
	defer testenv.Cap(t, 32<<20)()
	var now time.Duration
	decide := func(l *Limiter, client string, n int) (counts [3]int) {
		l.elapsed = func() time.Duration { return now }
		for range n {
			counts[l.Decide(netip.MustParseAddr(client))]++
		}
		return counts
	}
	for _, c := range [][3]string{{"192.0.2.1", "::ffff:192.0.2.200", "192.0.3.1"}, {"2001:db8::1", "2001:db8:0:ff::1", "2001:db8:0:100::1"}} {
		l := NewLimiter(10, false)
		if got := decide(l, c[0], 20); got != [3]int{Answer: 10, Truncate: 5, Drop: 5} {
			t.Errorf("%s: %v", c[0], got)
		}
		if got := decide(l, c[1], 2); got[Answer] != 0 {
			t.Errorf("%s has an allowance of its own", c[1])
		}
		now += 300 * time.Millisecond
		if got := decide(l, c[0], 20); got[Answer] != 3 {
			t.Errorf("%s, later: %v", c[0], got)
		}
		// Two networks share a bucket under one seed in 65,536.
		apart := func(l *Limiter) bool { decide(l, c[0], 20); return decide(l, c[2], 10)[Answer] == 10 }
		if !apart(l) && !apart(NewLimiter(10, false)) {
			t.Errorf("%s pays for %s", c[2], c[0])
		}
	}
	for loopback, want := range map[bool]int{false: 20, true: 10} {
		if got := decide(NewLimiter(10, loopback), "127.0.0.1", 20); got[Answer] != want {
			t.Errorf("limiting loopback %v: %v", loopback, got)
		}
	}
}

func TestStatedLimits(t *testing.T) {
	addr := listen(t, Config{}).Addr()
	testenv.Limits(t,
		testenv.Limit{Row: "A DNS question", Value: maxQuery, Past: "closed", Try: func(n int) error {
			q, padding, conn := question("example.com.", dns.TypeTXT), new(dns.EDNS0_PADDING), dial(t, "tcp", addr)
			q.IsEdns0().Option = []dns.EDNS0{padding}
			padding.Padding = make([]byte, n-len(pack(t, q)))
			if err := conn.WriteMsg(q); err != nil {
				return err
			}
			if m, err := conn.ReadMsg(); errors.Is(err, os.ErrDeadlineExceeded) {
				return err
			} else if err != nil {
				return errors.New("closed")
			} else if len(m.Answer) != 1 {
				return errors.New(m.String())
			}
			return nil
		}},
		testenv.Limit{Row: "A TXT record", Value: route.MaxTXT, Past: "fpki: too large", Try: func(n int) error {
			m, err := ask(dial(t, "tcp", addr), fmt.Sprintf("size-%d.example.", n))
			if err == nil && m.Len() < n {
				err = errors.New(m.String())
			}
			return err
		}},
		testenv.Limit{Row: "Name servers of the zone", Value: maxOwnRecords, Past: "at most 32", Try: func(n int) error {
			_, err := newZone(Config{Zone: testZone, Map: routetest.Map{}, NameServers: slices.Repeat([]string{"ns.example.net"}, n)})
			return err
		}},
	)
}
