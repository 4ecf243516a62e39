// Package crlfetch keeps fetching CRLs. Call New, then Follower.Follow for the URLs
// that an operator gives and Follower.Discover for those in certificates.
//
// No URL is trusted: each connection must go to a public address, or an allowed one.
// Each CA has its own lane, with its own room and one fetch at a time, and the lanes
// take turns. So a CA with many URLs, or slow ones, crowds out only its own.
package crlfetch

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/policy"
)

const (
	// DefaultPerCA is the room in a CA's lane.
	DefaultPerCA = 4096
	// DefaultPeriod is the longest wait between two fetches of a URL.
	DefaultPeriod = time.Hour

	maxPerCertificate = 4
	// Each fetch may hold crl.MaxSize bytes.
	discoveredAtOnce = 4
	givenAtOnce      = 2
)

// A Result is what came of a URL, in a word.
type Result string

// The results.
const (
	Fetched   Result = "fetched"
	Unchanged Result = "unchanged"
	Failed    Result = "failed"
	Blocked   Result = "blocked"  // by the guard
	Rejected  Result = "rejected" // by Config.Add
	NoRoom    Result = "no_room"  // in its CA's lane, so it was not fetched
)

// Config is the settings of a Follower. Those that name no default are required.
type Config struct {
	Add     func(ctx context.Context, der []byte) error // files a CRL, and may keep der
	Observe func(Result)
	Logger  *slog.Logger
	Now     func() time.Time // the clock for expiry and nextUpdate

	Allow  []netip.Prefix // networks that may be reached although they are not public
	Period time.Duration  // zero means DefaultPeriod
	PerCA  int            // zero means DefaultPerCA
}

// A Follower is safe for concurrent use.
type Follower struct {
	config  Config
	client  *http.Client
	maxSize int64
	timeout time.Duration
	tasks   *tasks.Group

	// Goroutines that wait to send on a channel are served in order.
	givenTurns, discoveredTurns chan struct{}

	mu      sync.Mutex
	lanes   map[policy.KeyHash]*lane
	crowded bool
}

// New returns a Follower with no URLs.
func New(config Config) *Follower {
	config.Period, config.PerCA = cmp.Or(config.Period, DefaultPeriod), cmp.Or(config.PerCA, DefaultPerCA)
	return &Follower{
		config: config, client: newClient(newGuard(config.Allow)), maxSize: crl.MaxSize, timeout: fetchTimeout, tasks: tasks.New(),
		givenTurns: make(chan struct{}, givenAtOnce), discoveredTurns: make(chan struct{}, discoveredAtOnce),
		lanes: map[policy.KeyHash]*lane{},
	}
}

// Follow fetches a URL that has passed CheckURL, from now until Close.
func (f *Follower) Follow(url string) { f.newLane(f.givenTurns).add(url, time.Time{}, 1) }

// Discover follows a certificate's distribution points until it expires. It does not
// wait. ca must be a supported CA, as anyone below one can make more issuers.
//
// A URL that two CAs name is fetched for each. Otherwise one could put the other's
// URLs behind its own slow ones.
func (f *Follower) Discover(ca policy.KeyHash, urls []string, notAfter time.Time) {
	if !notAfter.After(f.config.Now()) {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	left := maxPerCertificate
	for _, url := range urls {
		if left == 0 || CheckURL(url) != nil { // LDAP is common
			continue
		}
		left--
		if f.lanes[ca] == nil {
			f.lanes[ca] = f.newLane(f.discoveredTurns)
		}
		if l := f.lanes[ca]; !l.add(url, notAfter, f.config.PerCA) {
			f.crowded = true
			f.config.Observe(NoRoom)
			l.warn.Do(func() {
				f.config.Logger.Warn("a CA has too many CRLs, and some are not fetched", "ca", ca.String(), "limit", f.config.PerCA)
			})
		}
	}
}

// Crowded reports whether a URL has found no room since the last call.
func (f *Follower) Crowded() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	crowded := f.crowded
	f.crowded = false
	return crowded
}

// Close ends the fetches that are under way, and waits for them.
func (f *Follower) Close() { f.tasks.Close() }
