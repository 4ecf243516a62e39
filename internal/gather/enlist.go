package gather

import (
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
)

// enlist asks further maps, until those that have answered or soon will can make
// a quorum. Sound maps go first, then troubled ones, and last those that were of
// no use by the charter last seen: it may have grown since. A shard for other names
// is never asked.
func (g *gathering) enlist(now time.Time) {
	if now.Sub(g.began) >= g.Wait {
		return
	}
	c := newCover(max(len(g.Rule.HighlyTrusted), 1), g.Rule.Quorum)
	patient := g.learnCharters(now)
	for _, p := range g.parties {
		p.awaited = patient && p.health.charter == nil && g.expectsCharter(p, now)
		if g.whole(p) || p.busy() && now.Before(g.slowAt(p)) {
			charter := p.health.charter
			if p.answer != nil {
				charter = p.answer.Charter
			} else if p.desperate {
				charter = nil
			}
			c.add(g.offer(p, charter))
		}
	}
	const sound, troubled, desperate = 0, 1, 2
	for tier := sound; tier <= desperate && !c.met(); tier++ {
		if tier == desperate {
			if g.relearnShards(now); patient {
				return
			}
		}
		var idle []*party
		var offers []offer
		for _, p := range g.byPromise() {
			if p.answer != nil || p.busy() || p.err != nil || p.awaited || p.health.elsewhere(g.Name) || tier == sound && p.health.troubled {
				continue
			}
			charter := p.health.charter
			if tier == desperate {
				charter = nil
			}
			idle, offers = append(idle, p), append(offers, g.offer(p, charter))
		}
		for _, i := range c.choose(offers) {
			p := idle[i]
			p.asking, p.desperate = g.ask(p.link, g.Name, g.Rule, g.wake), tier == desperate
			p.since = p.asking.started
			if !now.Before(g.slowAt(p)) { // an earlier caller has waited for it long enough
				defer g.enlist(now)
			}
		}
	}
}

// byPromise orders the parties for a choice among equals. Where the names are
// divided, a map of unknown charter is most likely for others.
func (g *gathering) byPromise() []*party {
	if !g.divided() {
		return g.parties
	}
	known := func(p *party) bool { return p.health.charter != nil }
	unknown := func(p *party) bool { return !known(p) }
	return append(slices.DeleteFunc(slices.Clone(g.parties), unknown), slices.DeleteFunc(slices.Clone(g.parties), known)...)
}

// slowAt is when a busy party stops being counted on. It is still waited for.
func (g *gathering) slowAt(p *party) time.Time {
	if p.health.down {
		return g.began
	}
	return p.since.Add(min(g.Rule.Timeout, g.Wait) / 4)
}

// offer says what a map is good for. With no charter it is taken to cover all.
func (g *gathering) offer(p *party, charter *evidence.Charter) offer {
	covers := charter == nil || charter.Covers(g.Name)
	return offer{cost: p.server.Cost, operator: p.server.Operator, supports: func(key int) bool {
		return covers && (charter == nil || len(g.Rule.HighlyTrusted) == 0 || charter.Supports(g.Rule.HighlyTrusted[key]))
	}}
}

// probe lets a troubled map that was passed over show that it has recovered.
// Nobody waits for it.
func (g *gathering) probe() {
	for _, p := range g.parties {
		if p.health.troubled && p.answer == nil && p.err == nil && !p.busy() && !p.health.elsewhere(g.Name) && p.link.claimProbe() {
			g.ask(p.link, g.Name, g.Rule, nil)
		}
	}
}
