package fpkitls

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/fpki-go/fpki/internal/certs"
)

// With a wildcard certificate, anyone can make up names to ask for.
const (
	maxStapled       = 4096
	newNamesBurst    = 64
	newNamesInSecond = 8
	// stapleIdle is how long a staple is kept fresh after its last use.
	stapleIdle = time.Hour
)

// Stapler wraps a server's GetCertificate, such as autocert's, so that its chains
// carry a staple for the name that the client asks for:
//
//	conf.GetCertificate = v.Stapler(manager.GetCertificate)
//
// It never delays or fails a handshake. The first for a name goes without a
// staple and starts the fetch; from then on the staple is renewed in the
// background, four times in the rule's refresh, for as long as it is in use and
// the Verifier is open. While the maps are down the last one is served, up to the
// rule's max_age. Trouble is passed on as a [StapleFault].
func (v *Verifier) Stapler(get func(*tls.ClientHelloInfo) (*tls.Certificate, error)) func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	st := newStapler(v)
	return func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		c, err := get(hello)
		// A CA that is validating the name expects one certificate alone.
		if err != nil || c == nil || len(c.Certificate) == 0 || slices.Contains(hello.SupportedProtos, "acme-tls/1") {
			return c, err
		}
		chain := st.chainFor(hello.ServerName, c)
		if chain == nil {
			return c, nil
		}
		stapled := *c
		stapled.Certificate = chain
		return &stapled, nil
	}
}

type stapler struct {
	v     *Verifier
	slots *lru.Cache[slotKey, *slot]
	limit *rate.Limiter
}

func newStapler(v *Verifier) *stapler {
	st := &stapler{v: v, limit: rate.NewLimiter(newNamesInSecond, newNamesBurst)}
	st.slots, _ = lru.NewWithEvict(maxStapled, func(_ slotKey, s *slot) { s.stop() }) // fails only for a size below one
	return st
}

// A slotKey tells certificates apart by their ends, where the signature is.
type slotKey struct {
	name string
	tail [32]byte
}

// A slot is one chain's staple for one name.
type slot struct {
	plain [][]byte
	stop  func()

	mu      sync.Mutex
	stapled [][]byte
	until   time.Time
	used    time.Time
}

func (st *stapler) chainFor(name string, c *tls.Certificate) [][]byte {
	s, plain := st.v.trust.Load().subject(name), c.Certificate
	if s.rule == nil || s.rule.Quorum == 0 || s.bad != nil {
		return nil
	}
	key, now := slotKey{name: s.name}, st.v.now()
	copy(key.tail[:], plain[0][max(len(plain[0])-len(key.tail), 0):])
	if sl, ok := st.slots.Get(key); ok && slices.EqualFunc(sl.plain, plain, bytes.Equal) {
		sl.mu.Lock()
		defer sl.mu.Unlock()
		if sl.used = now; now.Before(sl.until) {
			return sl.stapled
		}
		return nil
	} else if ok {
		st.slots.Remove(key) // its intermediates have changed
	}
	if !st.admits(s.name, c) {
		return nil
	}
	stopped := make(chan struct{})
	sl := &slot{plain: slices.Clone(plain), used: now, stop: sync.OnceFunc(func() { close(stopped) })}
	if there, _ := st.slots.ContainsOrAdd(key, sl); !there {
		st.v.tasks.Go(func(ctx context.Context) { st.keepFresh(ctx, key, sl, stopped) })
	}
	return nil
}

// admits reports whether a name gets a slot now. Only those under a wildcard are
// rationed, so that made-up names cannot keep the certificate's own from a staple.
func (st *stapler) admits(name string, c *tls.Certificate) bool {
	leaf := c.Leaf
	if leaf == nil {
		var err error
		if leaf, err = x509.ParseCertificate(c.Certificate[0]); err != nil {
			return false // no client will take it either
		}
	}
	return leaf.VerifyHostname(name) == nil && (slices.Contains(certs.HostNames(leaf), name) || st.limit.Allow())
}

func (st *stapler) keepFresh(ctx context.Context, key slotKey, sl *slot, stopped <-chan struct{}) {
	defer func() {
		if current, _ := st.slots.Peek(key); current == sl {
			st.slots.Remove(key)
		}
	}()
	chain, err := x509.ParseCertificates(bytes.Join(sl.plain, nil))
	if err != nil {
		st.v.emit(StapleFault{Name: key.name, Err: err})
		return
	}
	for failures := 0; ; {
		rule := st.v.trust.Load().RuleFor(key.name)
		sl.mu.Lock()
		idle := st.v.now().Sub(sl.used) > stapleIdle
		sl.mu.Unlock()
		if rule == nil || idle {
			return
		}
		pause := max(rule.Refresh/4, 100*time.Millisecond)
		if st.renew(ctx, key.name, sl, chain, rule.MaxAge) {
			failures = 0
		} else {
			pause, failures = min(pause, time.Second<<min(failures, 10)), failures+1
		}
		select {
		case <-time.After(pause):
		case <-stopped:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (st *stapler) renew(ctx context.Context, name string, sl *slot, chain []*x509.Certificate, life time.Duration) bool {
	stapled, warnings, err := st.v.StapleChain(ctx, chain, name)
	for _, w := range warnings {
		st.v.emit(StapleFault{Name: name, Err: errors.New(w)})
	}
	if err != nil {
		if ctx.Err() == nil {
			st.v.emit(StapleFault{Name: name, Err: err})
		}
		return false
	}
	var ders [][]byte
	for _, c := range stapled {
		ders = append(ders, c.Raw)
	}
	sl.mu.Lock()
	defer sl.mu.Unlock()
	sl.stapled, sl.until = ders, st.v.now().Add(life)
	return true
}
