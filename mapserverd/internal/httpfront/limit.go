package httpfront

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxClients is how many addresses a route keeps count for, in about 15 MB. One
// that is pushed out starts afresh, and the overall limit still holds.
const maxClients = 1 << 16

// perMinute returns a bucket for n a minute, all of which may come at once. Less
// than zero is no limit.
func perMinute(n int) *rate.Limiter {
	if n < 0 {
		return rate.NewLimiter(rate.Inf, 0)
	}
	return rate.NewLimiter(rate.Limit(n)/60, n)
}

// take uses up one turn, or returns how long it is until there is one.
func take(bucket *rate.Limiter, now time.Time) (wait time.Duration) {
	if bucket.AllowN(now, 1) {
		return 0
	}
	return max(time.Duration((1-bucket.TokensAt(now))/float64(bucket.Limit())*float64(time.Second)), 1)
}

// clients holds a bucket for each recent client.
type clients struct {
	limit   int
	mu      sync.Mutex
	buckets *simplelru.LRU[netip.Prefix, *rate.Limiter]
}

func newClients(limit int) *clients {
	buckets, _ := simplelru.NewLRU[netip.Prefix, *rate.Limiter](maxClients, nil) // fails only on a bad size
	return &clients{limit: limit, buckets: buckets}
}

func (c *clients) take(addr netip.Addr, now time.Time) (wait time.Duration) {
	// This is the operator, or a proxy that was not declared. Were the users of that
	// to share a bucket, any one of them could shut out the rest.
	if !addr.IsValid() || addr.IsLoopback() {
		return 0
	}
	network, _ := addr.Prefix(min(addr.BitLen(), 56)) // what one IPv6 customer is usually given
	c.mu.Lock()
	defer c.mu.Unlock()
	bucket, ok := c.buckets.Get(network)
	if !ok {
		bucket = perMinute(c.limit)
		c.buckets.Add(network, bucket)
	}
	return take(bucket, now)
}

// clientAddr returns the nearest address that is not one of the proxies. Each proxy
// appends its peer to X-Forwarded-For, and what is left of that is the client's word.
func clientAddr(r *http.Request, proxies []netip.Prefix) netip.Addr {
	addr := parseAddr(r.RemoteAddr)
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		next := parseAddr(strings.TrimSpace(hop))
		if !next.IsValid() || !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			break
		}
		addr = next
	}
	return addr
}

func parseAddr(text string) netip.Addr {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text) // the zero value says that it is neither
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone("")
}
