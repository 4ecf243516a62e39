package verdict

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A bound is a policy that applies to the name, cut down to the attributes that do.
type bound struct {
	policy.Policy
	from    *evidence.Chain // nil for the rule's own
	pattern string          // the name of from through which it applies
	owners  bool            // published by the holder of from's key
}

// policies returns the rule's own policy and those of the authorities.
func (j *judge) policies() []bound {
	slots := j.reaching()
	for _, s := range slots {
		for src, row := range j.highRows(s) {
			j.read(row.Policies, reading{src: src, ahead: true, visit: func(page *evidence.Page) bool {
				j.addMembers(src, row, page)
				return true
			}})
		}
	}
	var bounds []bound
	for _, k := range j.order {
		c, s := j.authority(k, slots, func(c *evidence.Chain) bool {
			return hasExtension(c) || j.Rule.OwnerPolicies && k.hasStatement(policy.OwnerPolicy)
		})
		if c == nil || !j.inForce(k, c, s) || j.ended(k, policy.PolicyRevocation, c, s, nil) {
			continue
		}
		j.learnChain(c)
		bounds = append(bounds, j.boundsOf(k, c, s)...)
	}
	slices.SortStableFunc(bounds, func(a, b bound) int { return bytes.Compare(a.from.ID[:], b.from.ID[:]) })
	return slices.Insert(bounds, 0, bound{Policy: j.Rule.Policy})
}

// ownPolicies returns those of the presented certificate. Any CA may have
// issued it: a certificate can only restrict itself with them.
func (j *judge) ownPolicies(p *presented) []bound {
	k := j.about(p.ID)
	s, filed := j.slotOf(p.Chain, j.covering())
	if !filed {
		s = j.covering()[0]
	}
	bounds := j.boundsOf(k, p.Chain, s)
	if len(bounds) == 0 || !k.hasStatement(policy.PolicyRevocation) {
		return bounds
	}
	if j.revocation(k, policy.PolicyRevocation, p.Chain, p.chains) == nil {
		j.readOwnChains(k, p.Chain, s, wire.InForce)
		if j.revocation(k, policy.PolicyRevocation, p.Chain, p.chains) == nil {
			return bounds
		}
	}
	return nil
}

func hasExtension(c *evidence.Chain) bool {
	oid := policy.OID()
	for i := range c.Leaf.Extensions {
		if c.Leaf.Extensions[i].Id.Equal(oid) {
			return true
		}
	}
	return false
}

func (j *judge) boundsOf(k *known, c *evidence.Chain, s slot) (bounds []bound) {
	add := func(p *policy.Policy, owners bool) {
		b := bound{Policy: *p, from: c, pattern: j.pattern(s), owners: owners}
		if !slices.Contains(j.covering(), s) {
			b.Policy = policy.Policy{
				Issuers:           inherited(p.Issuers),
				Subdomains:        inherited(p.Subdomains),
				WildcardForbidden: inherited(p.WildcardForbidden),
				MaxLifetime:       inherited(p.MaxLifetime),
			}
		}
		bounds = append(bounds, b)
	}
	if p, err := policy.FromCertificate(c.Leaf.Certificate); err != nil {
		warning := fmt.Sprintf("the policy in certificate %s for %s is ignored: %v", shortID(c.ID), j.pattern(s), err)
		if !slices.Contains(j.result.Warnings, warning) {
			j.result.Warnings = append(j.result.Warnings, warning)
		}
	} else if p != nil {
		add(p, false)
	}
	if st := j.ownerPolicy(k, c); st != nil {
		add(st.Policy, true)
	}
	return bounds
}

func inherited[T any](a *policy.Attribute[T]) *policy.Attribute[T] {
	if a == nil || !a.Inherited {
		return nil
	}
	return a
}

// ownerPolicy returns the sound owner's policy with the highest sequence
// number. Of two with one number the first stays, which is the remembered one.
func (j *judge) ownerPolicy(k *known, c *evidence.Chain) *policy.Statement {
	if !j.Rule.OwnerPolicies {
		return nil
	}
	statements := slices.Clone(k.statements)
	slices.SortStableFunc(statements, func(a, b sourced[*policy.Statement]) int {
		return cmp.Compare(b.value.Sequence, a.value.Sequence)
	})
	for _, s := range statements {
		if s.value.Kind == policy.OwnerPolicy && s.src.passes(func() error { return s.value.Verify(c.Leaf.RawSubjectPublicKeyInfo) }) {
			j.learnStatement(s.value, c)
			j.forgetOlder(s.value)
			return s.value
		}
	}
	return nil
}
