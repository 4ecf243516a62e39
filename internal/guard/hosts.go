package guard

import (
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	maxHosts  = 256
	maxChains = 4 // for one host
	// chainLife is net/http's default for an idle connection. After it the request
	// will most likely dial, and the lookup should run beside that and not before.
	chainLife  = 90 * time.Second
	renewAfter = time.Second
)

// hosts records the chains that each host's connections have shown of late.
type hosts struct {
	seed maphash.Seed
	// latest is read without a lock. Hosts share its places, and one that has lost its
	// place is looked for in ruled.
	latest [maxHosts]atomic.Pointer[sighting]
	// ruled leaves out the hosts with no rule, so that they push out none that has one.
	ruled *lru.Cache[string, *sighting]
	mu    sync.Mutex // for note
}

// A sighting does not change.
type sighting struct {
	host   string
	at     time.Time
	chains []*chain // the last seen first
}

func newHosts() *hosts {
	ruled, _ := lru.New[string, *sighting](maxHosts) // fails only for a size below one
	return &hosts{seed: maphash.MakeSeed(), ruled: ruled}
}

func (h *hosts) place(host string) *atomic.Pointer[sighting] {
	return &h.latest[maphash.String(h.seed, host)%maxHosts]
}

func (h *hosts) shown(host string) (_ *sighting, age time.Duration) {
	s := h.place(host).Load()
	if s == nil || s.host != host {
		s, _ = h.ruled.Peek(host)
	}
	if s != nil {
		if age := time.Since(s.at); age < chainLife {
			return s, age
		}
	}
	return nil, 0
}

func (h *hosts) note(host string, c *chain, hasRule bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	chains := []*chain{c}
	if old, _ := h.shown(host); old != nil {
		others := slices.DeleteFunc(slices.Clone(old.chains), func(other *chain) bool { return other.isOf(&c.state) })
		chains = append(chains, others[:min(len(others), maxChains-1)]...)
	}
	s := &sighting{host, time.Now(), chains}
	if h.place(host).Store(s); hasRule {
		h.ruled.Add(host, s)
	}
}
