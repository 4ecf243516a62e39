package gather

import (
	"math"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	// probeEvery is how often a troubled map is asked although others would do.
	probeEvery = 30 * time.Second
	// maxBacklog bounds the sockets that a map which is down can tie up.
	maxBacklog = 32
	minGrace   = 20 * time.Millisecond
	knownHeads = 128
	knownPages = 32
)

// A link is the way to one map, with what is known of its health.
type link struct {
	server   *trustpkg.EffectiveMap
	ways     []fetch.Way // in the order to try
	heads    *lru.Cache[string, int]
	attached *lru.Cache[string, *evidence.Page]
	onHead   func(signed []byte) // or nil

	answers flights[string, *evidence.Answer]
	blobs   flights[wire.Hash, *evidence.Page]
	current flights[struct{}, *evidence.Charter]

	mu       sync.Mutex
	charter  *evidence.Charter // the latest seen; it only guides the choice of maps
	stored   wire.Hash         // of the charter that this process last wrote to disk
	learned  time.Time         // when a fetch of the current charter last ended
	troubled bool              // the last fetch failed
	down     bool              // by running out of time
	watched  bool              // a task is waiting for it to come back
	probed   time.Time
	usual    time.Duration // how long a fetch takes
	detour   time.Time     // when the first way last lost to the second
}

// A linkKey is the same for a map in the next version of a trust package.
type linkKey struct {
	name, id, dns, url string
	dnsOnly            bool
}

func (r *Resolver) link(m *trustpkg.EffectiveMap) *link {
	key := linkKey{m.Name, m.ID, m.DNS, m.URL, m.DNSOnly}
	r.mu.Lock()
	defer r.mu.Unlock()
	if l := r.links[key]; l != nil {
		return l
	}
	l := &link{server: m, onHead: r.config.OnHead}
	l.heads, _ = lru.New[string, int](knownHeads) // fails only for a size below one
	l.attached, _ = lru.New[string, *evidence.Page](knownPages)
	if m.DNS != "" {
		l.ways = append(l.ways, fetch.NewDNS(r.dns, m.DNS))
	}
	if m.URL != "" && !m.DNSOnly {
		l.ways = append(l.ways, fetch.NewHTTP(r.http, m.URL))
	}
	if h := r.config.Dir.Get(latestCharterKey(m)); len(h) == len(wire.Hash{}) {
		l.charter = r.cachedCharter(wire.Hash(h))
	}
	r.links[key] = l
	return l
}

// health is a link's state at one moment.
type health struct {
	charter        *evidence.Charter
	troubled, down bool
	usual          time.Duration
}

func (l *link) health() health {
	l.mu.Lock()
	defer l.mu.Unlock()
	return health{l.charter, l.troubled, l.down, l.usual}
}

// backlog is how many fetches may be open.
func (h health) backlog() int {
	if h.down {
		return maxBacklog
	}
	return math.MaxInt
}

// grace is how long to wait for a map that is down: enough to hear from it if it
// is back, so that it costs one timeout and not one for each connection.
func (h health) grace(timeout time.Duration) time.Duration {
	return min(max(2*h.usual, minGrace), timeout/8)
}

func (l *link) succeeded(took time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.troubled, l.down = false, false
	if l.usual == 0 {
		l.usual = took
	}
	l.usual += (took - l.usual) / 4
}

func (l *link) failed(timedOut bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.troubled, l.down, l.probed = true, timedOut, time.Now()
}

// claimProbe reports whether it is time to see if a troubled map has recovered.
func (l *link) claimProbe() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.troubled || time.Since(l.probed) < probeEvery {
		return false
	}
	l.probed = time.Now()
	return true
}

// headStart is how long the first way has to itself.
func (l *link) headStart(timeout time.Duration) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.detour) < probeEvery {
		return 0
	}
	return timeout / 8
}

func (l *link) tookDetour() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.detour) >= probeEvery { // or the first way would never get its head start back
		l.detour = time.Now()
	}
}
