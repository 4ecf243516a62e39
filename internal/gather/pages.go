package gather

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/wire"
)

// What one gathering fetches from one map.
const (
	maxPagesAtOnce = 16
	maxPageBytes   = 8 << 20
)

// findCachedPages meets what needs it can from the cache, and reports whether it met any.
func (g *gathering) findCachedPages() bool {
	for _, need := range g.reading.Needs {
		if g.set.Pages[need.Page] != nil {
			continue
		}
		if page := g.pageAtHand(need.Page); page != nil {
			g.set.Pages[need.Page], g.stale = page, true
		}
	}
	return g.stale
}

// findPages sends for the pages that are needed and not cached, each from the
// map whose answer leads to it.
func (g *gathering) findPages() {
	if g.findCachedPages() {
		return // what is needed may be different now
	}
	for _, p := range g.parties {
		if p.answer == nil || p.err != nil || p.busy() {
			continue
		}
		var wanted []wire.Hash
		for _, need := range g.reading.Needs {
			if need.Answer == p.answer && len(wanted) < maxPagesAtOnce && !slices.Contains(wanted, need.Page) {
				wanted = append(wanted, need.Page)
			}
		}
		if len(wanted) > 0 && p.spent > maxPageBytes {
			g.fail(p, fmt.Errorf("the verdict would take more than %d bytes of its pages", maxPageBytes))
			continue
		}
		for _, h := range wanted {
			p.pages = append(p.pages, g.askPage(p.link, g.Name, h, g.Rule, g.wake))
		}
	}
}

// takePages takes in a party's pages once all have come, so that the evidence is
// read once for each round and not for each page.
func (g *gathering) takePages(p *party) {
	if len(p.pages) == 0 || slices.ContainsFunc(p.pages, func(f *flight[*evidence.Page]) bool { return !f.landed() }) {
		return
	}
	var failure error
	for _, f := range p.pages {
		if f.err != nil {
			failure = f.err
			continue
		}
		g.set.Pages[f.value.Hash] = f.value
		p.spent += max(len(f.value.Raw), 1024)
	}
	p.pages, g.stale = nil, true
	switch {
	case failure == nil:
	case errors.Is(failure, fetch.ErrNotFound) && !p.again: // a newer answer leads to newer pages
		p.again, p.asking = true, g.ask(p.link, g.Name, g.Rule, g.wake)
	default:
		g.fail(p, failure)
	}
}
