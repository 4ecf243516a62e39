package gather

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	// manyMaps is how many maps of unknown charter make it quicker to fetch all the
	// charters at once than to try one map after another.
	manyMaps = 3
	// relearnAfter is how soon a map's charter is fetched again to choose by.
	relearnAfter = 5 * time.Second
)

// LastCharter returns the charter that a map was last seen to have, or nil. It may
// be unsigned, and so is only good for choosing what to ask.
func (r *Resolver) LastCharter(m *trustpkg.EffectiveMap) *evidence.Charter {
	return r.link(m).health().charter
}

// elsewhere reports whether the map is known as a shard for other names than this.
func (h health) elsewhere(name string) bool { return h.charter != nil && !h.charter.Shard.Holds(name) }

// divided reports whether the rule's maps are known to split the names between them.
func (g *gathering) divided() bool {
	return slices.ContainsFunc(g.parties, func(p *party) bool {
		c := p.health.charter
		return c != nil && (!c.Shard.Whole() || !c.Covers(g.Name))
	})
}

// learnCharters sends for all the charters that are not known, if the choice of maps
// is likely to hang on them. It reports whether to wait for them rather than guess.
func (g *gathering) learnCharters(now time.Time) (wait bool) {
	var unknown []*party
	for _, p := range g.parties {
		if p.health.charter = p.link.health().charter; p.health.charter == nil && p.answer == nil && p.err == nil {
			unknown = append(unknown, p)
		}
	}
	divided, coming := g.divided(), 0
	if !divided && len(unknown) < manyMaps {
		return false
	}
	for _, p := range unknown {
		if g.learn(p); g.expectsCharter(p, now) {
			coming++
		}
	}
	return divided && coming > 1
}

// relearnShards sends for the charters of the shards that were passed over, as one
// may have grown. Asking them about the name would tell it to all.
func (g *gathering) relearnShards(now time.Time) {
	for _, p := range g.parties {
		if p.health.elsewhere(g.Name) && p.err == nil {
			g.learn(p)
			p.awaited = g.expectsCharter(p, now)
		}
	}
}

func (g *gathering) learn(p *party) {
	if p.learned {
		return
	}
	p.link.mu.Lock()
	due := time.Since(p.link.learned) >= relearnAfter
	p.link.mu.Unlock()
	if due {
		p.learned, p.learning = true, g.askCharter(p.link, p.health.charter, g.Rule.Timeout, g.wake)
	}
}

func (g *gathering) expectsCharter(p *party, now time.Time) bool {
	return p.learning != nil && now.Before(g.learnedBy(p))
}

// learnedBy is when a charter that has been sent for is no longer waited for.
func (g *gathering) learnedBy(p *party) time.Time {
	slow := p.learning.started.Sub(g.began) + min(g.Rule.Timeout, g.Wait)/4
	return g.began.Add(min(slow, g.Wait))
}

// explainRefusal waits for the charter of a map that has refused a name as outside
// it. That tells another shard, which is not at fault, from a map that is.
func (r *Resolver) explainRefusal(ctx context.Context, l *link, name string, timeout time.Duration, beside *flight[*evidence.Charter], failures wayErrors) {
	if !errors.As(failures, new(OutsideError)) {
		return
	}
	if c := l.health().charter; beside == nil && c != nil && c.Covers(name) {
		beside = r.askCharter(l, c, timeout, nil)
	}
	if beside != nil {
		select {
		case <-beside.done:
		case <-ctx.Done():
		}
	}
}

// gap returns the one fault that stands for all, if every map is a shard for other names.
func (g *gathering) gap() []evidence.Fault {
	if len(g.parties) == 0 || slices.ContainsFunc(g.parties, func(p *party) bool { return p.answer != nil || !p.health.elsewhere(g.Name) }) {
		return nil
	}
	var err error = OutsideError{g.Name}
	if len(g.parties) > 1 {
		err = fmt.Errorf("%w, nor does that of any other shard", err)
	}
	return []evidence.Fault{{Map: g.parties[0].server, Err: err}}
}
