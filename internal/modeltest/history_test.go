package modeltest

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/trustpkg"
)

const usualHistories = 24

var (
	histories = flag.Int("histories", usualHistories, "how many histories to play")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first history; the others count up from it")
)

// The client's clock moves by whole ticks and the maps' also runs with the real one.
// No limit lies near a multiple of tick, so a slow machine changes no verdict.
const (
	tick    = 25 * time.Minute
	refresh = 10 * time.Minute
	maxAge  = 112 * time.Minute

	steps = 40
)

// A stage is what histories share. Each has a domain of its own.
type stage struct {
	*conformance.World
	third    *conformance.CA // a standard CA that only cross-signs and attacks
	impostor *testca.CA      // has the name of the highly trusted CA, and nobody trusts it
	honest   []*conformance.Map
	site     *conformance.Site
	counts   map[string]int
}

func newStage(t *testing.T, counts map[string]int) *stage {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA("High"), w.NewCA("Standard")
	s := &stage{World: w, third: w.NewCA("Third"), impostor: testca.NewRoot("High", testca.Options{}), counts: counts}
	for range 3 {
		s.honest = append(s.honest, w.NewMap(conformance.MapSpec{Names: []string{"example.com"}}))
	}
	s.site = w.NewSite(w.Standard.Issue(conformance.Spec{Names: []string{"example.com"}}))
	return s
}

type history struct {
	*stage
	model
	t      *testing.T
	rand   *rand.Rand
	domain string
	hosts  []string
	log    []string

	mode   trustpkg.FailMode
	quorum int
	calm   bool    // there is no attacker on the network
	links  []*link // to the honest maps
	liar   *liar   // nil if every map is honest

	pkg      *trustpkg.Package
	cacheDir string
	clock    atomic.Pointer[time.Time] // now, for the client's goroutines
	client   *fpkitls.Verifier
	verdict  fpkitls.Verdict // the latest

	lastRefused handshake // for a conflict
	learned     map[lesson]bool
	seenRevoked map[string]bool
	filings     int
	// These two say whether answers in the client's cache may be behind the maps.
	asked    map[string]int // filings, when a name was first asked for in this tick
	replayed bool           // in this tick
}

func TestHistories(t *testing.T) {
	counts := map[string]int{}
	const perStage = 100 // so that the stores stay small and the clock within the CAs' lives
	for done := 0; done < *histories && !t.Failed(); done += perStage {
		t.Run(fmt.Sprint("from ", *firstSeed+uint64(done)), func(t *testing.T) {
			s := newStage(t, counts)
			for i := done; i < min(done+perStage, *histories); i++ {
				seed := *firstSeed + uint64(i)
				if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { newHistory(t, s, seed).play() }) {
					return
				}
			}
		})
	}
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		t.Logf("%6d %s", counts[what], what)
	}
	if *histories >= usualHistories && !t.Failed() {
		for _, what := range expected() {
			if counts[what] == 0 {
				t.Errorf("no history had %q", what)
			}
		}
	}
}

// expected lists what the histories must exercise for a pass to mean something.
func expected() (list []string) {
	add := func(prefix string, kinds ...string) {
		for _, kind := range kinds {
			list = append(list, prefix+kind)
		}
	}
	add("rule: ", "hard", "soft", "quorum 1 of 2", "quorum 2 of 2", "quorum 1 of 3", "quorum 2 of 3", "no_downgrade", "owner_policies")
	add("issue: ", "plain", "policy", "precertificate", "intermediate", "same key", "not valid yet", "unfiled", "large")
	add("cross-sign by ", "High", "Standard", "Third")
	add("revocation by ", signerKinds()...)
	add("policy revocation by ", signerKinds()...)
	add("", "owner policy", "time passes", "restart", "ambush", "siege", "persuasion", "change of mind")
	add("network: ", linkModes()...)
	add("lie: ", lies()...)
	add("bad chain: ", "out of date", "wrong name", "unknown root")
	add("verdict: ", "verified", "unchecked", "unavailable", "chain")
	add("checked: ", "a bad chain is refused", "hard fail passes nothing unchecked", "a settled conflict is not verified",
		"a learned conflict is refused", "a learned revocation is refused", "a refusal has a signed cause",
		"an honest quorum is enough", "honest maps give verified")
	for _, reason := range conflictReasons() {
		add("checked: honest maps give ", string(reason))
	}
	return list
}

func newHistory(t *testing.T, s *stage, seed uint64) *history {
	h := &history{stage: s, t: t, rand: rand.New(rand.NewPCG(seed, 0)), domain: fmt.Sprintf("h%d.example.com", seed),
		cacheDir: t.TempDir(), learned: map[lesson]bool{}, seenRevoked: map[string]bool{}, asked: map[string]int{}}
	h.hosts = []string{h.domain, "a." + h.domain, "b." + h.domain, "x.a." + h.domain}
	h.model = model{now: s.Now().Truncate(time.Second), high: s.Trusted.KeyHash(), noDowngrade: h.oneIn(2), ownerPolicies: !h.oneIn(3)}
	h.mode, h.quorum = pick(h, trustpkg.Hard, trustpkg.Soft), pick(h, 1, 2)
	size, lying := pick(h, 2, 3), seed%2 == 0
	h.calm = seed%4 == 1

	h.pkg = s.Package(trustpkg.Rule{Names: []string{h.domain}, HighlyTrusted: []string{s.Trusted.Name()}, Fail: h.mode,
		Quorum: &h.quorum, NoDowngrade: &h.noDowngrade, OwnerPolicies: &h.ownerPolicies,
		Timeout: new(2 * time.Minute), Refresh: new(refresh), MaxAge: new(maxAge)})
	clear(h.pkg.Maps)
	if lying {
		h.liar = newLiar(h)
		h.pkg.Maps["liar"] = h.liar.trust()
	}
	for _, m := range s.honest[:size-len(h.pkg.Maps)] {
		h.links = append(h.links, newLink(m))
		h.pkg.Maps[m.Name] = m.Trust()
	}
	h.event("rule: "+string(h.mode), "")
	h.event(fmt.Sprintf("rule: quorum %d of %d", h.quorum, size), "with a liar: %v", lying)
	if h.noDowngrade {
		h.event("rule: no_downgrade", "")
	}
	if h.ownerPolicies {
		h.event("rule: owner_policies", "")
	}
	h.clock.Store(new(h.now))
	h.start()
	t.Cleanup(func() { _ = h.client.Close() })
	return h
}

func (h *history) play() {
	h.issue(h.Trusted)
	h.issue(h.Standard)
	h.lie()
	moves := slices.Concat(
		slices.Repeat([]func(){h.connect}, 14),
		slices.Repeat([]func(){h.passTime, h.ambush}, 2),
		slices.Repeat([]func(){h.disturb, h.revoke}, 2),
		[]func(){func() { h.issue(h.Trusted) }, func() { h.issue(h.Standard) }, h.crossSign, h.publish, h.restart, h.lie, h.siege, h.persuade})
	for range steps {
		pick(h, moves...)()
	}
}

func (h *history) passTime() { h.wait(pick(h, tick, tick, 5*tick)) }

func (h *history) wait(d time.Duration) {
	for _, l := range h.links {
		l.record(h.hosts)
	}
	h.event("time passes", "%s", d)
	h.now = h.now.Add(d)
	h.clock.Store(new(h.now))
	h.Advance(d)
	clear(h.asked)
	h.replayed = false
	for _, l := range h.links {
		if h.oneIn(3) {
			h.note("%s is let be", l.Name)
			l.set(passing, 0)
		}
		l.disturbed, h.replayed = l.mode != passing, h.replayed || l.mode == replaying
	}
	if h.liar != nil && !h.oneIn(5) { // or else it replays its old head
		h.lie()
	}
}

func pick[T any](h *history, from ...T) T { return from[h.rand.IntN(len(from))] }

func (h *history) oneIn(n int) bool { return h.rand.IntN(n) == 0 }

func (h *history) count(what string) { h.counts[what]++ }

func (h *history) note(format string, args ...any) {
	h.log = append(h.log, strings.ReplaceAll(fmt.Sprintf(format, args...), h.domain, "D"))
}

func (h *history) event(what, format string, args ...any) {
	h.count(what)
	h.note("%s  %s", what, fmt.Sprintf(format, args...))
}

func (h *history) fail(format string, args ...any) {
	h.t.Fatalf("%s\nafter this history:\n%s", fmt.Sprintf(format, args...), strings.Join(h.log, "\n"))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
