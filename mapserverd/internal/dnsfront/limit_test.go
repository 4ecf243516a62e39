package dnsfront

import (
	"net/netip"
	"testing"
	"time"
)

func TestLimiter(t *testing.T) {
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
