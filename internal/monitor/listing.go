// Package monitor tells an owner what maps hold at and below a domain. Call
// Client.List for each map, Review on the listings, and State.Advance to keep only
// the news. docs/monitoring.md has the events and the limits.
package monitor

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// limits bound one listing.
type limits struct {
	names   int
	members uint64 // a certificate counts once for each name and CA
	bytes   int    // of parts and pages, decompressed
}

func defaultLimits() limits { return limits{names: 200_000, members: 500_000, bytes: 256 << 20} }

// A Client reads listings.
type Client struct {
	Roots   *x509.CertPool // for the maps' own HTTPS; nil: the system's
	Now     func() time.Time
	Timeout time.Duration // for a whole listing

	limits limits // zero: the default
}

// A Listing is all that one map holds at, below and above a domain, under one head.
type Listing struct {
	Domain string
	// Answer is the one for the domain.
	Answer *evidence.Answer
	// Places are those that have certificates, the domain's ancestors included.
	Places []inventory.Place
	// Faults say what the map has committed to, but does not stand up.
	Faults []string

	entries map[string]wire.Entry
	pages   map[wire.Hash]*evidence.Page
}

// List returns a map's listing of a normalised domain, or an error if it cannot
// prove all of it. The map must have a url. The cache may be nil.
func (c *Client) List(ctx context.Context, m *trustpkg.EffectiveMap, domain string, maxAge time.Duration, cache *Pages) (*Listing, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.Timeout, fmt.Errorf("the listing did not end within %v", c.Timeout))
	defer cancel()
	f := c.newFetcher(m, cache)
	defer f.http.CloseIdleConnections()
	l, err := f.names(ctx, domain, maxAge)
	if errors.Is(err, route.ErrRevisionGone) { // as after a restart
		l, err = f.names(ctx, domain, maxAge)
	}
	if err == nil {
		l.pages, err = f.pages(ctx, l.entries)
	}
	if err == nil {
		l.describe(ctx, c.Now())
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		return nil, err
	}
	return l, nil
}

// names reads the parts, and proves their entries.
func (f *fetcher) names(ctx context.Context, domain string, maxAge time.Duration) (*Listing, error) {
	q := route.Listing{Domain: domain}
	part, err := f.part(ctx, q)
	if err != nil {
		return nil, err
	}
	a, err := f.answer(ctx, domain, part.Answer, maxAge)
	if err != nil {
		return nil, err
	}
	l, path := &Listing{Domain: domain, Answer: a, entries: map[string]wire.Entry{}}, names.Path(domain)
	for i, entry := range a.Entries {
		l.entries[path[i]] = entry
	}
	var nested tree.Hash
	if len(a.Entries) == len(path) {
		nested = l.entries[domain].Nested
	}
	check := wire.NewListingCheck(domain, a.Charter.Salt, nested)
	for q.Revision = a.Head.Revision; ; {
		for _, s := range part.Names {
			var entry wire.Entry
			if q.After, entry, err = check.Add(s); err != nil {
				return nil, err
			}
			l.entries[q.After] = entry
		}
		if len(l.entries)-len(a.Entries) > f.limits.names {
			return nil, fmt.Errorf("it has more than %d names below %s: list a domain further down", f.limits.names, domain)
		}
		if !part.More {
			return l, check.Close()
		}
		if part, err = f.part(ctx, q); err != nil {
			return nil, err
		}
	}
}

func (f *fetcher) answer(ctx context.Context, domain string, raw []byte, maxAge time.Duration) (*evidence.Answer, error) {
	parsed, err := wire.ParseAnswer(raw)
	if err != nil {
		return nil, err
	}
	signer, err := wire.VerifyHead(parsed.Head, f.server.Verifiers)
	if err != nil {
		return nil, err
	}
	a := &evidence.Answer{Map: f.server, Raw: raw, Signed: parsed.Head, Key: evidence.KeyID(f.server.Verifiers[signer]), Fetched: f.now()}
	if a.Head, err = wire.ParseHead(parsed.Head); err != nil {
		return nil, err
	}
	if err := evidence.CheckAge(&a.Head, a.Fetched, maxAge); err != nil {
		return nil, err
	}
	blob, err := f.blob(ctx, a.Head.Charter, wire.MaxCharter)
	if err != nil {
		return nil, err
	}
	if a.Charter, err = evidence.ParseCharter(blob); err != nil {
		return nil, err
	}
	if !a.Charter.Covers(domain) {
		return nil, route.ErrOutside
	}
	a.Entries, err = parsed.Check(domain, a.Charter.Salt, a.Head.Root)
	return a, err
}

// describe checks the certificates. It takes one row at a time, so that the work
// on each is bounded by its own count, which pages has added up.
func (l *Listing) describe(ctx context.Context, now time.Time) {
	page := func(h wire.Hash) *evidence.Page {
		if ctx.Err() != nil {
			return nil
		}
		return l.pages[h]
	}
	for _, name := range slices.Sorted(maps.Keys(l.entries)) {
		entry, path := l.entries[name], make([]wire.Entry, len(names.Path(name)))
		for side, rows := range [][]wire.Row{entry.Exact, entry.Wildcard} {
			var place inventory.Place
			for i, row := range rows {
				if path[len(path)-1] = (wire.Entry{Exact: rows[i : i+1]}); side == 1 {
					path[len(path)-1] = wire.Entry{Wildcard: rows[i : i+1]}
				}
				places, _ := inventory.List(inventory.Input{
					Name: name, Entries: path, Page: page, Now: now, Limit: int(row.Policies.Count+row.Certificates.Count) + 1,
				})
				g := places[side].Groups[0]
				place.Name, place.Groups = places[side].Name, append(place.Groups, g)
				if len(g.Faults) > 0 {
					l.Faults = append(l.Faults, fmt.Sprintf("%s, under CA %s: %s", place.Name, g.CA, g.Faults[0]))
				}
			}
			if len(rows) > 0 {
				l.Places = append(l.Places, place)
			}
		}
	}
}

// Names returns those at and below the domain that have certificates, less any "*.".
func (l *Listing) Names() (found []string) {
	for _, place := range l.Places {
		if name, _ := names.CutWildcard(place.Name); names.Within(name, l.Domain) {
			found = append(found, name)
		}
	}
	return slices.Compact(found)
}

// answerFor returns what the map would answer about a name at or below the domain.
func (l *Listing) answerFor(name string) *evidence.Answer {
	a := *l.Answer
	a.Raw, a.Entries = nil, nil
	for _, at := range names.Path(name) {
		entry, found := l.entries[at]
		if !found {
			break
		}
		a.Entries = append(a.Entries, entry)
	}
	return &a
}
