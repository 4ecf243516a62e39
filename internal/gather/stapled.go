package gather

import (
	"bytes"
	"errors"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
)

var errNotStapled = errors.New("not in the staple")

// stapledBlob returns a copy of a blob that the server has stapled, or nil. Only
// those that a verified answer leads to are asked for, so no server can fill the caches.
func (g *gathering) stapledBlob(h wire.Hash) []byte {
	if g.Staple == nil {
		return nil
	}
	if g.stapled == nil {
		g.stapled = map[wire.Hash][]byte{}
		for _, blob := range g.Staple.Blobs {
			g.stapled[wire.Sum(blob)] = blob
		}
	}
	return bytes.Clone(g.stapled[h])
}

// adopt keeps the map's answer from the staple, if there is a sound one that is
// later than the cached one. Whatever else is there is passed over in silence: the
// server is not the map, and the lookup goes on.
func (g *gathering) adopt(l *link, now time.Time) {
	if g.Staple == nil {
		return
	}
	for _, raw := range g.Staple.Answers {
		a, err := verify(l, g.Name, bytes.Clone(raw), g.stapledCharter)
		if err != nil || evidence.CheckAge(&a.Head, now, g.Rule.MaxAge) != nil {
			continue
		}
		// Nobody knows when the server fetched it, but that was not before it was signed.
		if a.Fetched = a.Head.Time; a.Fetched.After(now) {
			a.Fetched = now
		}
		if old := g.cachedAnswer(l, g.Name); old != nil {
			if checkOrder(old, a) != nil || bytes.Equal(old.Signed, a.Signed) {
				continue
			}
			if old.Fetched.After(a.Fetched) {
				a.Fetched = old.Fetched
			}
		}
		g.keepAnswer(l, g.Name, a)
	}
}

func (g *gathering) stapledCharter(h wire.Hash) (*evidence.Charter, error) {
	if c := g.cachedCharter(h); c != nil {
		return c, nil
	}
	blob := g.stapledBlob(h)
	if blob == nil {
		return nil, errNotStapled
	}
	c, err := evidence.ParseCharter(blob)
	if err == nil {
		g.keepCharter(c)
	}
	return c, err
}

// pageAtHand returns a page from the cache or the staple, or nil.
func (g *gathering) pageAtHand(h wire.Hash) *evidence.Page {
	page := g.cachedPage(h)
	if page != nil {
		return page
	}
	if blob := g.stapledBlob(h); blob != nil {
		if page, _ = evidence.ParsePage(blob); page != nil {
			g.keepPage(page)
		}
	}
	return page
}
