package webpage

import (
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/inventory"
)

const (
	// A timeline reaches at least margin from now, and at most reach, so that one
	// certificate of a hundred years does not flatten the others.
	margin = 14 * day
	reach  = 3 * 365 * day
	// minWidth keeps the shortest bar in sight, in percent.
	minWidth = 0.8
)

// A timeline is the one scale of all bars on a page.
type timeline struct {
	From, To time.Time
	Now      string
}

// A bar is placed by SVG attributes, as the page's policy allows no inline style.
type bar struct{ X, Width, Now string }

func newTimeline(places []inventory.Place, now time.Time) timeline {
	before, after := margin, margin
	for _, p := range places {
		for _, g := range p.Groups {
			for _, m := range g.Members {
				before, after = max(before, now.Sub(m.NotBefore)), max(after, m.NotAfter.Sub(now))
			}
		}
	}
	t := timeline{From: now.Add(-min(before, reach)), To: now.Add(min(after, reach))}
	t.Now = percent(t.at(now))
	return t
}

func (t timeline) at(moment time.Time) float64 {
	return min(max(100*moment.Sub(t.From).Seconds()/t.To.Sub(t.From).Seconds(), 0), 100)
}

func (t timeline) bar(from, to time.Time) bar {
	x := min(t.at(from), 100-minWidth)
	return bar{X: percent(x), Width: percent(max(t.at(to)-x, minWidth)), Now: t.Now}
}

func percent(p float64) string { return fmt.Sprintf("%.2f%%", p) }
