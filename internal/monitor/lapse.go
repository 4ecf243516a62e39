package monitor

import (
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/trustpkg"
)

// lapses adds what is about to end for a name or wildcard, by the time soon. A
// refused certificate is no renewal, so a rogue one hides nothing.
func (r *review) lapses(pattern string, soon time.Time) {
	name, wildcard := names.CutWildcard(pattern)
	candidates, judgedAt := r.filed[pattern], pattern
	if !wildcard {
		candidates = slices.Concat(candidates, r.filed["*."+names.Parent(name)])
	} else if !names.Within(name, r.domain) {
		name, judgedAt = r.domain, r.domain
	}
	rule := r.trust.RuleFor(name)
	var last, lastPolicy, lastOwn *sighting
	for _, s := range candidates {
		if s.revoked() {
			continue
		}
		binds := s.binds(rule)
		if binds {
			lastPolicy = later(lastPolicy, s)
		}
		if s.Validity != inventory.Expired && (!s.refused[judgedAt] || binds && wildcard) {
			if last = later(last, s); slices.Contains(s.places, pattern) {
				lastOwn = later(lastOwn, s)
			}
		}
	}
	// Where only a wildcard is left, what there is to say is said of that.
	if lastOwn == nil {
		return
	}
	add := func(kind Kind, s *sighting, ends time.Time, format string) {
		e := s.event(kind, []string{pattern}, format, stamp(ends))
		e.Ends = ends.UTC()
		r.events = append(r.events, e.keyed(pattern, s.ID.String()))
	}
	if last.NotAfter.Before(soon) && slices.Contains(last.places, pattern) {
		add(Expiring, last, last.NotAfter, "its last certificate ends at %s")
	}
	if lastPolicy == nil || !slices.Contains(lastPolicy.places, pattern) {
		return
	}
	if lastOwn.NotAfter.After(lastPolicy.NotAfter) {
		add(PolicyNotRenewed, lastOwn, lastPolicy.NotAfter, "its latest certificate has no policy, and the last that has one is valid until %s")
	}
	if lastPolicy.NotAfter.Before(soon) && lastPolicy.Validity != inventory.Expired {
		add(PolicyExpiring, lastPolicy, lastPolicy.NotAfter, "its last policy ends with its certificate at %s")
	}
}

// binds reports whether the certificate has a policy that the rule's clients heed
// until it expires. Without a rule any policy counts.
func (s *sighting) binds(rule *trustpkg.EffectiveRule) bool {
	if len(s.Revocations) > 0 {
		return false
	}
	if rule == nil {
		return s.Policy != nil || s.OwnerPolicy != nil
	}
	return (s.Policy != nil || s.OwnerPolicy != nil && rule.OwnerPolicies) &&
		slices.ContainsFunc(s.Chains, func(c *evidence.Chain) bool { return c.HasAny(rule.HighlyTrusted) })
}

func later(a, b *sighting) *sighting {
	if a == nil || b.NotAfter.After(a.NotAfter) {
		return b
	}
	return a
}
