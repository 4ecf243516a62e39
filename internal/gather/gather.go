package gather

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/staple"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// A Query asks for the evidence about one name.
type Query struct {
	Name string // normalised
	Rule *trustpkg.EffectiveRule
	// Staple, unless nil, is what the server has sent along.
	Staple *staple.Staple
	// Reuse is how long after its fetch a cached answer spares another.
	Reuse time.Duration
	// Wait is the longest that Gather waits for the network.
	Wait time.Duration
	// Read weighs the evidence so far, and says what it lacks. It is called from
	// Gather's goroutine, and last of all with the Set that Gather returns. If it is
	// nil, no page is fetched.
	Read func(*evidence.Set) evidence.Reading
}

// Gather collects answers, and the pages that q.Read needs, until they make a
// quorum or q.Wait or ctx runs out. Short of a quorum it falls back on cached
// answers that are younger than the rule's max_age.
func (r *Resolver) Gather(ctx context.Context, q Query) *evidence.Set {
	g := &gathering{Resolver: r, Query: q, began: time.Now(), stale: true, wake: make(chan struct{}, 1)}
	g.set.Pages = map[wire.Hash]*evidence.Page{}
	if q.Rule.Quorum > 0 {
		g.collect(ctx)
	}
	g.read()
	return &g.set
}

// A gathering is the state of one call of Gather.
type gathering struct {
	*Resolver
	Query
	began   time.Time
	wake    chan struct{}
	parties []*party
	set     evidence.Set
	reading evidence.Reading
	stapled map[wire.Hash][]byte
	stale   bool // the set has changed since it was read
}

// A party is one of the rule's maps in a gathering.
type party struct {
	server *trustpkg.EffectiveMap
	link   *link
	health health
	old    *evidence.Answer // cached, but due to be fetched again

	answer *evidence.Answer
	asking *flight[*evidence.Answer]
	pages  []*flight[*evidence.Page]
	since  time.Time // when its present work began
	err    error     // it has no further part to play
	spent  int       // bytes of pages
	again  bool      // its answer has been fetched a second time
	// desperate is set if it was asked although its last charter was of no use.
	desperate bool

	learning *flight[*evidence.Charter]
	learned  bool // its charter has been sent for
	awaited  bool // the choice of maps waits for that
}

func (p *party) busy() bool { return p.asking != nil || len(p.pages) > 0 }

func (g *gathering) collect(ctx context.Context) {
	now := g.config.Now()
	for _, m := range g.Rule.Maps {
		p := &party{server: m, link: g.link(m), since: g.began}
		g.adopt(p.link, now)
		p.health = p.link.health()
		if a := g.cachedAnswer(p.link, g.Name); a != nil && evidence.CheckAge(&a.Head, now, g.Rule.MaxAge) == nil {
			if age := now.Sub(a.Fetched); age >= 0 && age < g.Reuse {
				g.take(p, a)
			} else {
				p.old = a
			}
		}
		g.parties = append(g.parties, p)
	}
	for g.advance(); !g.complete(); g.advance() {
		at := time.Now()
		g.enlist(at)
		if !g.wait(ctx, at) {
			g.fallBack()
			return
		}
	}
	g.probe()
}

// take makes an answer the party's.
func (g *gathering) take(p *party, a *evidence.Answer) {
	if a.Map != p.server { // fetched under an earlier trust package, or another name for the map
		rebound := *a
		rebound.Map, a = p.server, &rebound
	}
	p.answer, g.stale = a, true
	for _, page := range a.Pages {
		g.set.Pages[page.Hash] = page
	}
}

func (g *gathering) fail(p *party, err error) {
	p.err, p.asking, p.pages, g.stale = err, nil, nil, true
}

// advance takes in what has arrived, and sends for the pages that it leads to.
func (g *gathering) advance() {
	for _, p := range g.parties {
		if f := p.learning; f != nil && f.landed() {
			p.learning = nil
		}
		if f := p.asking; f != nil && f.landed() {
			if p.asking, p.health.charter = nil, p.link.health().charter; f.err != nil {
				g.fail(p, f.err)
			} else {
				g.take(p, f.value)
			}
		}
		g.takePages(p)
	}
	for g.stale && slices.ContainsFunc(g.parties, func(p *party) bool { return p.answer != nil }) {
		g.read()
		g.findPages()
	}
}

func (g *gathering) read() {
	if !g.stale {
		return
	}
	g.set.Answers, g.set.Faults = nil, g.gap()
	for _, p := range g.parties {
		if p.answer != nil {
			g.set.Answers = append(g.set.Answers, p.answer)
		}
		if p.err != nil && (p.answer != nil || !p.health.elsewhere(g.Name)) {
			g.set.Faults = append(g.set.Faults, evidence.Fault{Map: p.server, Err: p.err})
		}
	}
	if g.stale = false; g.Read != nil {
		g.reading = g.Read(&g.set)
	}
}

func (g *gathering) whole(p *party) bool {
	return p.answer != nil && !slices.Contains(g.reading.Lacking, p.answer)
}

func (g *gathering) complete() bool {
	var whole []*evidence.Answer
	for _, p := range g.parties {
		if g.whole(p) {
			whole = append(whole, p.answer)
		}
	}
	met, _ := evidence.Quorum(g.Rule, whole)
	return met
}

// wait returns when there is something to do, or false if nothing more will come.
func (g *gathering) wait(ctx context.Context, now time.Time) bool {
	var next time.Time
	for _, p := range g.parties {
		if p.awaited && g.expectsCharter(p, now) && ctx.Err() == nil {
			if at := g.learnedBy(p); next.IsZero() || at.Before(next) {
				next = at
			}
		}
		if !p.busy() {
			continue
		}
		at := g.began.Add(g.patience(p))
		if !now.Before(at) || ctx.Err() != nil {
			g.fail(p, g.lateError(p))
			continue
		}
		if slow := g.slowAt(p); now.Before(slow) && slow.Before(at) {
			at = slow
		}
		if next.IsZero() || at.Before(next) {
			next = at
		}
	}
	if next.IsZero() {
		return false
	}
	timer := time.NewTimer(next.Sub(now))
	defer timer.Stop()
	select {
	case <-g.wake:
	case <-timer.C:
	case <-ctx.Done():
	}
	return true
}

// patience is how long after the start the party is given up.
func (g *gathering) patience(p *party) time.Duration {
	switch {
	case !p.health.down || !p.link.health().down:
		return g.Wait
	case g.Rule.Fail == trustpkg.Hard && p.old == nil: // the connection has no other hope
		return min(g.Wait, g.Rule.Timeout/8)
	}
	return min(g.Wait, p.health.grace(g.Rule.Timeout))
}

func (g *gathering) lateError(p *party) error {
	if waited := g.patience(p); waited < g.Wait {
		return fmt.Errorf("%w: it has timed out before, and was given %s", errTimeout, waited.Round(time.Millisecond))
	}
	return fmt.Errorf("%w (%s)", errTimeout, g.Wait.Round(time.Millisecond))
}

// fallBack adds the cached answers of the maps that gave no new one, with the
// pages that are cached too.
func (g *gathering) fallBack() {
	for _, p := range g.parties {
		if p.answer == nil && p.old != nil {
			g.take(p, p.old)
		}
	}
	for g.stale {
		g.read()
		g.findCachedPages()
	}
}
