package webpage

import (
	"context"
	"errors"
	"net/http"
	"sort"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// What one search reads, over all its groups.
const (
	maxCertificates = 300
	maxPages        = 400
)

// A result is what the map holds for a name.
type result struct {
	Name     string
	Own      bool   // there are certificates for the name itself
	Wildcard string // the one that matches the name, if it has certificates
	Places   []place
	Timeline timeline
}

// search reads the map as a client would, so that it shows only what can be proven.
func (h *handler) search(ctx context.Context, name string, o *overview) (*result, *problem, error) {
	entries, err := h.entries(name)
	if errors.Is(err, route.ErrOutside) {
		return nil, &problem{
			code: http.StatusNotFound, Outside: true, Title: name + " is outside this map’s charter",
			Text: "The map does not answer for this name, so it cannot say whether there are certificates for it.",
		}, nil
	} else if err != nil {
		return nil, nil, err
	}
	in := inventory.Input{Name: name, Entries: entries, Now: o.Now}
	counts, _ := inventory.List(in)
	in.Limit = fairLimit(counts)
	pages := 0
	in.Page = func(hash wire.Hash) (page *evidence.Page) {
		if pages++; pages <= maxPages && err == nil {
			if err = ctx.Err(); err == nil {
				page, err = readBlob(h.Map, hash, evidence.ParsePage)
			}
		}
		return page
	}
	places, _ := inventory.List(in)
	if err != nil {
		return nil, nil, err
	}

	r := &result{Name: name, Own: !places[0].Absent, Timeline: newTimeline(places, o.Now)}
	for _, p := range places {
		if p.Name != name && !p.Absent && names.Matches(p.Name, name) {
			r.Wildcard = p.Name
		}
		r.Places = append(r.Places, newPlace(p, name, o.labels, r.Timeline))
	}
	return r, nil, nil
}

func (h *handler) entries(name string) ([]wire.Entry, error) {
	reply, err := h.Map.AppendAnswer(nil, name)
	if err != nil {
		return nil, err
	}
	answer, err := wire.ParseAnswer(reply)
	if err != nil {
		return nil, err
	}
	head, err := wire.ParseHead(answer.Head)
	if err != nil {
		return nil, err
	}
	// The salt may be newer than the overview's.
	charter, err := readBlob(h.Map, head.Charter, wire.ParseCharter)
	if err != nil {
		return nil, err
	}
	return answer.Check(name, charter.Salt, head.Root)
}

// fairLimit returns the most certificates that each group may list for all to stay
// within maxCertificates. Small groups are whole, however large the others.
func fairLimit(places []inventory.Place) int {
	return sort.Search(maxCertificates, func(limit int) bool {
		var total uint64
		for _, p := range places {
			for _, g := range p.Groups {
				total += min(g.Count, uint64(limit+1))
			}
		}
		return total > maxCertificates
	})
}
