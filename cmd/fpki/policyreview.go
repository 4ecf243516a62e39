package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/monitor"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/trustpkg"
)

// maxReviewed is the most certificates read from one group, about twice what the
// busiest real domain has.
const maxReviewed = 20_000

// A policyReview is what the maps hold against publishing a policy.
type policyReview struct {
	Checked    []string          `json:"checked"`
	NotChecked []string          `json:"not_checked"` // what the policy bears on, and no map could be asked about
	Unread     []string          `json:"unread"`      // what a map should have given, and did not
	Conflicts  []submit.Conflict `json:"conflicts"`

	domains []string // below which the policy bears on any name
	listed  []string // the domains that a map has listed
	found   []string // the names in those listings
}

// subdomains returns the names below the certificate's that are spelled out, by
// --also or the policy, and the domains below which the policy bears on any name.
// It alone decides which subdomains are looked at.
func (p *publisher) subdomains(patterns []string) (found, domains []string) {
	found = slices.Clone(p.further)
	for _, pattern := range patterns {
		base, wildcard := names.CutWildcard(pattern)
		if !wildcard && !monitor.Inherits(p.policy) {
			continue
		}
		domains = append(domains, base)
		if p.policy.Subdomains != nil {
			for _, listed := range p.policy.Subdomains.Value {
				if name, _ := names.CutWildcard(listed); names.Within(name, base) {
					found = append(found, name)
				}
			}
		}
	}
	return found, topmost(domains)
}

// topmost returns the names that lie below none of the others.
func topmost(all []string) []string {
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(all))), func(name string) bool {
		return withinAny(names.Parent(name), all)
	})
}

func withinAny(name string, domains []string) bool {
	return slices.ContainsFunc(domains, func(domain string) bool { return names.Within(name, domain) })
}

// review reads the maps into the forecast.
func (p *publisher) review(ctx context.Context, r *policyReview) error {
	patterns := certs.HostNames(p.cert.Leaf.Certificate)
	if len(patterns) == 0 {
		return errors.New("the certificate has no host name among its alternative names, so a policy on it would apply to none")
	}
	var own []string
	for _, pattern := range patterns {
		name, _ := names.CutWildcard(pattern)
		own = append(own, name)
	}
	below, domains := p.subdomains(patterns)
	wanted := slices.Compact(slices.Sorted(slices.Values(slices.Concat(own, below))))
	*r = policyReview{Checked: []string{}, NotChecked: []string{}, Unread: []string{}, domains: domains}

	err := p.withResolver(func(res *gather.Resolver) {
		for _, m := range p.trust.Maps() {
			// A rule may keep a name from a map, unless the map is sent the certificate anyway.
			p.readMap(ctx, res, m, r, slices.DeleteFunc(slices.Clone(wanted), func(name string) bool {
				sent := m.URL != "" && slices.Contains(own, name)
				return !sent && !slices.Contains(p.mapsFor(name), m)
			}))
		}
	})
	if err := errors.Join(err, ctx.Err()); err != nil {
		return err
	}
	r.Checked = slices.Compact(slices.Sorted(slices.Values(r.Checked)))
	for _, name := range wanted {
		if !slices.Contains(r.Checked, name) {
			r.NotChecked = append(r.NotChecked, name+": no map has answered about it")
		}
	}
	for _, domain := range domains {
		if !slices.Contains(r.listed, domain) {
			r.NotChecked = append(r.NotChecked, "other names below "+domain+": no map has listed them all, so give yours with --also")
		}
	}
	r.Conflicts = p.forecast.Conflicts(p.trust, slices.Concat(wanted, r.Checked))
	r.Checked = append(r.Checked, r.found...)
	slices.Sort(r.Checked)
	r.Checked = slices.Compact(r.Checked)
	return nil
}

// readMap gives up on a map at its first fault, so an outage costs one timeout.
func (p *publisher) readMap(ctx context.Context, res *gather.Resolver, m *trustpkg.EffectiveMap, r *policyReview, wanted []string) {
	unread := func(format string, args ...any) {
		if text := "map " + m.Name + ": " + printable.Escape(fmt.Sprintf(format, args...)); !slices.Contains(r.Unread, text) {
			r.Unread = append(r.Unread, text)
		}
	}
	if m.URL != "" && len(wanted) > 0 {
		var err error
		if wanted, err = p.mapClient(res).Askable(ctx, m, wanted); err != nil {
			unread("%v", err)
			return
		}
	}
	for _, name := range wanted {
		report := (&survey{client: p.client, name: name, limit: cmp.Or(p.groupLimit, maxReviewed), timeout: p.timeout}).ask(ctx, res, m)
		for _, place := range report.Places {
			// The groups of ancestors come along, and may hold a policy that is inherited.
			bears := place.Name == "*."+name || names.Matches(place.Name, name)
			for i := range place.Groups {
				g := &place.Groups[i]
				p.addGroup(g, m)
				if bears && len(g.Faults) > 0 {
					unread("%s, under CA %s: %s", place.Name, g.CA, g.Faults[0])
				} else if bears && g.Unread > 0 {
					unread("%s, under CA %s: %s not read", place.Name, g.CA, count(g.Unread, "certificate"))
				}
			}
		}
		if report.Error != "" {
			unread("%s: %s", name, report.Error)
			return
		}
		r.Checked = append(r.Checked, name)
	}
	// A map for only some names below a domain lists each of those.
	wanted = slices.DeleteFunc(wanted, func(name string) bool { return !canList(m) || !withinAny(name, r.domains) })
	for _, domain := range topmost(wanted) {
		l, err := p.list(ctx, m, domain, max(p.timeout, maxSurveyTime), nil)
		if err != nil {
			unread("the names below %s: %v", domain, err)
			return
		}
		for _, place := range l.Places {
			for i := range place.Groups {
				p.addGroup(&place.Groups[i], m)
			}
		}
		if len(l.Faults) > 0 {
			unread("%s", l.Faults[0])
		}
		r.listed, r.found = append(r.listed, domain), append(r.found, l.Names()...)
	}
}

func (p *publisher) addGroup(g *inventory.Group, m *trustpkg.EffectiveMap) {
	for i := range g.Members {
		p.forecast.Add(g, &g.Members[i], m.CRL)
	}
}

func (r *policyReview) print(p *page) {
	p.field("checked", "%s", someOf(r.Checked))
	for _, text := range r.NotChecked {
		p.field("not checked", "%s", text)
	}
	for _, text := range r.Unread {
		p.field("not read", "%s", text)
	}
	if len(r.Conflicts) == 0 {
		p.field("refuses", "none of the live certificates that were found")
	}
	for i := range r.Conflicts {
		c := &r.Conflicts[i]
		title := "It would refuse"
		if c.Already {
			title = "It already refuses"
		}
		p.blank()
		if c.InHand {
			p.line("%s the certificate in hand, from CA %q", title, c.CA)
		} else {
			p.line("%s a certificate from CA %q", title, c.CA)
		}
		p.indented(func() {
			p.certificate(&c.Certificate)
			p.field("refused at", "%s", strings.Join(c.At, ", "))
			p.field("reason", "%s: %s", c.Reason, c.Detail)
		})
	}
}
