package dnsfront

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"
)

// DefaultRate lets a forger aim about 1 Mbit/s of answers at one network.
const DefaultRate = 100

// A Limiter keeps a map from being used to flood a forged sender. Give its Decide to
// Config.Limit.
//
// Its table is fixed, and networks that hash alike share a bucket. One that forgot
// networks to make room would let a forger reset the victim's count.
type Limiter struct {
	cost     time.Duration // of one answer
	loopback bool
	elapsed  func() time.Duration
	seed     maphash.Seed
	buckets  [1 << 16]bucket
}

type bucket struct {
	mu   sync.Mutex
	paid time.Duration // when the answers so far will have been earned
	slip bool
}

// NewLimiter allows each IPv4 /24 and IPv6 /56 rate answers a second, all of which
// may come at once. Loopback is limited only if that is asked for.
func NewLimiter(rate int, loopback bool) *Limiter {
	start := time.Now()
	return &Limiter{
		cost: time.Second / time.Duration(rate), loopback: loopback, seed: maphash.MakeSeed(),
		elapsed: func() time.Duration { return time.Since(start) },
	}
}

// Decide truncates every other datagram over the limit, so that a real resolver in
// the victim's network moves to TCP. That reply is no larger than its question.
func (l *Limiter) Decide(client netip.Addr) Action {
	if client = client.Unmap(); client.IsLoopback() && !l.loopback {
		return Answer
	}
	bits := 56
	if client.Is4() {
		bits = 24
	}
	network, _ := client.Prefix(bits)
	b := &l.buckets[maphash.Comparable(l.seed, network.Addr().As16())%uint64(len(l.buckets))]
	b.mu.Lock()
	defer b.mu.Unlock()
	now := l.elapsed()
	if paid := max(b.paid, now) + l.cost; paid <= now+time.Second {
		b.paid, b.slip = paid, false
		return Answer
	}
	if b.slip = !b.slip; b.slip {
		return Truncate
	}
	return Drop
}
