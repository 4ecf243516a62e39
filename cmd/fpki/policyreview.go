package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/resolver"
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
}

// subdomains returns the names below the certificate's to check, and says which it
// cannot find. Maps do not list the names below a name, so it has only those of
// --name and of the policy. It alone decides which subdomains are looked at.
func (p *publisher) subdomains(patterns []string) (found, unlisted []string) {
	found = slices.Clone(p.further)
	inherited := isInherited(p.policy)
	for _, pattern := range patterns {
		base, wildcard := names.CutWildcard(pattern)
		if !wildcard && !inherited {
			continue
		}
		if !slices.ContainsFunc(patterns, func(above string) bool { return inherited && above != pattern && names.Within(base, above) }) {
			unlisted = append(unlisted, "other names below "+base+": maps do not list them, so give yours with --name")
		}
		if p.policy.Subdomains != nil {
			for _, listed := range p.policy.Subdomains.Value {
				if name, _ := names.CutWildcard(listed); names.Within(name, base) {
					found = append(found, name)
				}
			}
		}
	}
	return found, unlisted
}

func isInherited(p *policy.Policy) bool {
	return p.Issuers != nil && p.Issuers.Inherited || p.Subdomains != nil && p.Subdomains.Inherited ||
		p.WildcardForbidden != nil && p.WildcardForbidden.Inherited || p.MaxLifetime != nil && p.MaxLifetime.Inherited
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
	below, unlisted := p.subdomains(patterns)
	wanted := slices.Compact(slices.Sorted(slices.Values(slices.Concat(own, below))))
	*r = policyReview{Checked: []string{}, NotChecked: append([]string{}, unlisted...), Unread: []string{}}

	err := p.withResolver(func(res *resolver.Resolver) {
		for _, m := range p.trust.Maps() {
			// A rule may keep a name from a map, unless the map is sent the certificate anyway.
			p.readMap(ctx, res, m, r, slices.DeleteFunc(slices.Clone(wanted), func(name string) bool {
				sent := m.URL != "" && slices.Contains(own, name)
				return !sent && !slices.Contains((&survey{client: p.client, name: name}).servers(), m)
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
	r.Conflicts = p.forecast.Conflicts(p.trust, slices.Concat(wanted, r.Checked))
	return nil
}

// readMap gives up on a map at its first fault, so an outage costs one timeout.
func (p *publisher) readMap(ctx context.Context, res *resolver.Resolver, m *trustpkg.Server, r *policyReview, wanted []string) {
	unread := func(format string, args ...any) {
		if text := "map " + m.Name + ": " + fmt.Sprintf(format, args...); !slices.Contains(r.Unread, text) {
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
		report := (&survey{client: p.client, name: name, limit: maxReviewed, timeout: p.timeout}).ask(ctx, res, m)
		for _, place := range report.Places {
			// The groups of ancestors come along, and may hold a policy that is inherited.
			bears := place.Name == "*."+name || names.Matches(place.Name, name)
			for i := range place.Groups {
				g := &place.Groups[i]
				for j := range g.Members {
					p.forecast.Add(g, &g.Members[j], m.CRL)
				}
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
