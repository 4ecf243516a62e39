package monitor

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A review is the work of one call of Review.
type review struct {
	trust    *trustpkg.Trust
	now      time.Time
	domain   string
	listings []*Listing
	pages    map[wire.Hash]*evidence.Page
	found    []*sighting
	filed    map[string][]*sighting // by name or wildcard
	below    map[string][]string    // for a wildcard, the names under it that have certificates or rules
	events   []Event
	unjudged error // the first verdict that lacked evidence
}

// A sighting is all that the maps show of one certificate.
type sighting struct {
	inventory.Member
	places  []string        // its names and wildcards that bear on the domain
	refused map[string]bool // by name or wildcard
}

// Review returns all that there is to say of the listings of one domain, taken
// together. It warns of what ends within warn. An error means that some
// certificates were not judged in full; the events hold all the same.
func Review(ctx context.Context, trust *trustpkg.Trust, listings []*Listing, now time.Time, warn time.Duration) ([]Event, error) {
	if len(listings) == 0 {
		return nil, nil
	}
	r := &review{trust: trust, now: now, domain: listings[0].Domain, listings: listings,
		pages: map[wire.Hash]*evidence.Page{}, filed: map[string][]*sighting{}, below: map[string][]string{}}
	r.gather()
	for _, s := range r.found {
		if s.Validity != inventory.Expired {
			r.tell(s)
			r.judge(ctx, s)
		}
	}
	for _, pattern := range slices.Sorted(maps.Keys(r.filed)) {
		if r.covers(pattern) && ctx.Err() == nil {
			r.lapses(pattern, now.Add(warn))
		}
	}
	return r.events, cmp.Or(context.Cause(ctx), r.unjudged)
}

// covers reports whether a certificate for pattern is good for the domain or a name below it.
func (r *review) covers(pattern string) bool {
	base, _ := names.CutWildcard(pattern)
	return names.Within(base, r.domain) || names.Matches(pattern, r.domain)
}

// passesDown reports whether a certificate above the domain has a policy that reaches it.
func (l *Listing) passesDown(pattern string, m *inventory.Member) bool {
	base, _ := names.CutWildcard(pattern)
	path := names.Path(l.Domain)
	for level := slices.Index(path, base); level < len(path)-1; level++ {
		if l.Answer.IsSuffix(level) {
			return false
		}
	}
	return Inherits(m.Policy) || m.OwnerPolicy != nil && Inherits(m.OwnerPolicy.Policy)
}

// Inherits reports whether a policy, which may be nil, has an inherited attribute.
func Inherits(p *policy.Policy) bool {
	return p != nil && (p.Issuers != nil && p.Issuers.Inherited || p.Subdomains != nil && p.Subdomains.Inherited ||
		p.WildcardForbidden != nil && p.WildcardForbidden.Inherited || p.MaxLifetime != nil && p.MaxLifetime.Inherited)
}

func (r *review) gather() {
	byID := map[policy.ID]*sighting{}
	for _, l := range r.listings {
		maps.Copy(r.pages, l.pages)
		for _, place := range l.Places {
			for _, g := range place.Groups {
				for i := range g.Members {
					m := &g.Members[i]
					if !r.covers(place.Name) && !l.passesDown(place.Name, m) {
						continue
					}
					s := byID[m.ID]
					if s == nil {
						s = &sighting{Member: inventory.Member{Certificate: m.Certificate, Validity: m.Validity}}
						byID[m.ID], r.found = s, append(r.found, s)
					}
					if s.merge(m, l.Answer.Map.CRL); !slices.Contains(s.places, place.Name) {
						s.places, r.filed[place.Name] = append(s.places, place.Name), append(r.filed[place.Name], s)
					}
				}
			}
		}
	}
	spelled := append(slices.Collect(maps.Keys(r.filed)), r.domain)
	for _, rule := range r.trust.Rules() {
		spelled = append(spelled, rule.Name)
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(spelled))) {
		if _, wildcard := names.CutWildcard(name); !wildcard && names.Within(name, r.domain) {
			above := "*." + names.Parent(name)
			r.below[above] = append(r.below[above], name)
		}
	}
}

func (s *sighting) merge(m *inventory.Member, crl bool) {
	if m.Validity == inventory.InDate || s.Validity == inventory.Expired {
		s.Validity = m.Validity
	}
	for _, c := range m.Chains {
		if !slices.ContainsFunc(s.Chains, func(have *evidence.Chain) bool { return slices.Equal(have.Keys, c.Keys) }) {
			s.Chains = append(s.Chains, c)
		}
	}
	if m.OwnerPolicy != nil && (s.OwnerPolicy == nil || m.OwnerPolicy.Sequence > s.OwnerPolicy.Sequence) {
		s.OwnerPolicy = m.OwnerPolicy
	}
	for _, v := range m.Revocations {
		if (crl || v.By != inventory.ByCRL) && !slices.Contains(s.Revocations, v) {
			s.Revocations = append(s.Revocations, v)
		}
	}
}

func (s *sighting) event(kind Kind, at []string, format string, args ...any) Event {
	return Event{Kind: kind, Names: at, Certificate: &s.Member, Detail: fmt.Sprintf(format, args...)}
}

// tell adds the facts about a certificate.
func (r *review) tell(s *sighting) {
	id := s.ID.String()
	e := s.event(Certificate, s.places, "from %q, valid %s to %s", s.Issuer, stamp(s.NotBefore), stamp(s.NotAfter))
	if s.Policy != nil {
		e.Detail += ", with the policy: " + s.Policy.String()
	} else if s.PolicyError != "" {
		e.Detail += ", with a policy that is ignored: " + s.PolicyError
	}
	r.events = append(r.events, e.keyed(id))
	if p := s.OwnerPolicy; p != nil {
		e := s.event(OwnerPolicy, s.places, "the holder of its key published number %d: %s", p.Sequence, p.Policy)
		r.events = append(r.events, e.keyed(id, strconv.FormatUint(p.Sequence, 10), p.Policy.String()))
	}
	for _, v := range s.Revocations {
		what, who := "it was", "the holder of its key"
		if v.PolicyOnly {
			what = "its policies were"
		}
		switch v.By {
		case inventory.ByCA:
			who = strconv.Quote(v.CAName)
		case inventory.ByCRL:
			who = "its issuer's CRL"
		}
		r.events = append(r.events, s.event(Revoked, s.places, "%s revoked by %s", what, who).keyed(id, what, string(v.By), v.Signer.String()))
	}
}

// judge asks for a client's verdict at each of a certificate's names. A wildcard
// is judged at the names below it that are spelled out, and at one that stands for the rest.
func (r *review) judge(ctx context.Context, s *sighting) {
	var chains [][]*x509.Certificate
	for _, c := range s.Chains {
		chains = append(chains, slices.Concat([]*x509.Certificate{c.Leaf.Certificate}, c.Intermediates, []*x509.Certificate{{RawSubjectPublicKeyInfo: c.Anchor}}))
	}
	s.refused = map[string]bool{}
	byReason := map[string]int{} // places in r.events
	for _, place := range s.places {
		// A name in the common name alone is filed, but no client accepts it.
		if !r.covers(place) || !slices.Contains(s.Chains[0].Names, place) {
			continue
		}
		for _, pattern := range append([]string{place}, r.below[place]...) {
			name, wildcard := names.CutWildcard(pattern)
			if !names.Within(name, r.domain) || ctx.Err() != nil || s.refused[pattern] {
				continue
			} else if wildcard {
				name = "_." + name
			}
			v := r.decide(name, chains)
			if v.Outcome != verdict.Refused || v.Reason == verdict.Unavailable {
				if len(v.Lacking) > 0 && r.unjudged == nil {
					r.unjudged = fmt.Errorf("certificate %s cannot be judged at %s: map %s has more there than a client can read", s.ID, pattern, v.Lacking[0].Map.Name)
				}
				continue
			}
			s.refused[pattern] = true
			// An owner may narrow its own wildcard to some subdomains.
			narrowed := pattern != place || wildcard
			narrowed = narrowed && v.Reason == verdict.Subdomain && v.Authority != nil && v.Authority.ID == s.ID
			if narrowed || v.Reason == verdict.Revoked && s.revoked() {
				continue
			}
			if i, seen := byReason[v.Reason]; seen {
				r.events[i].Names = append(r.events[i].Names, pattern)
				continue
			}
			e := s.event(Violation, []string{pattern}, "from %q, refused: %s", s.Issuer, v.Detail)
			e.Reason, byReason[v.Reason] = v.Reason, len(r.events)
			r.events = append(r.events, e.keyed(s.ID.String(), v.Reason))
		}
	}
}

func (r *review) decide(name string, chains [][]*x509.Certificate) verdict.Result {
	in := &verdict.Input{Name: name, Rule: r.trust.RuleFor(name), Trust: r.trust, Now: r.now, Chains: chains, Evidence: &evidence.Set{Pages: r.pages}}
	for _, l := range r.listings {
		in.Evidence.Answers = append(in.Evidence.Answers, l.answerFor(name))
	}
	return verdict.Decide(in)
}

func (s *sighting) revoked() bool {
	return slices.ContainsFunc(s.Revocations, func(v inventory.Revocation) bool { return !v.PolicyOnly })
}
