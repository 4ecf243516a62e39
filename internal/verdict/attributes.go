package verdict

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/names"
)

// checkPolicies refuses a certificate that breaks any attribute that applies.
func (j *judge) checkPolicies(p *presented, bounds []bound) bool {
	bounds = append(bounds, j.ownPolicies(p)...)
	for _, attribute := range []struct {
		reason string
		breach func(*presented, *bound) string
	}{
		{Issuer, j.issuerBreach},
		{Subdomain, j.subdomainBreach},
		{Wildcard, j.wildcardBreach},
		{Lifetime, j.lifetimeBreach},
	} {
		for i := range bounds {
			if breach := attribute.breach(p, &bounds[i]); breach != "" {
				return j.refuse(attribute.reason, j.boundName(&bounds[i])+" "+breach, bounds[i].from)
			}
		}
	}
	return true
}

func (j *judge) issuerBreach(p *presented, b *bound) string {
	switch {
	case b.Issuers == nil || p.chainsTo(b.Issuers.Value):
		return ""
	case len(b.Issuers.Value) == 0:
		return "allows no issuer"
	}
	return "allows only " + j.keyNames(b.Issuers.Value, b.from)
}

func (j *judge) subdomainBreach(_ *presented, b *bound) string {
	if b.Subdomains == nil {
		return ""
	}
	spelledOut := j.Rule.SubdomainsSetFor
	if b.from != nil {
		spelledOut = b.from.Names
	}
	listed := slices.ContainsFunc(b.Subdomains.Value, func(pattern string) bool {
		if base, wildcard := names.CutWildcard(pattern); wildcard {
			return j.Name != base && names.Within(j.Name, base)
		}
		return pattern == j.Name
	})
	switch {
	case listed || slices.Contains(spelledOut, j.Name):
		return ""
	case len(b.Subdomains.Value) == 0:
		return "allows no subdomain"
	}
	return "allows only the subdomains " + list(b.Subdomains.Value)
}

func (j *judge) wildcardBreach(p *presented, b *bound) string {
	if b.WildcardForbidden == nil || !b.WildcardForbidden.Value {
		return ""
	}
	if wildcard := "*." + names.Parent(j.Name); slices.Contains(p.Names, wildcard) {
		return "forbids wildcards, and the certificate is for " + wildcard
	}
	return ""
}

func (j *judge) lifetimeBreach(p *presented, b *bound) string {
	lifetime := p.Leaf.NotAfter.Sub(p.Leaf.NotBefore)
	if b.MaxLifetime == nil || lifetime <= b.MaxLifetime.Value {
		return ""
	}
	return fmt.Sprintf("allows a lifetime of at most %s, and the certificate has %s", days(b.MaxLifetime.Value), days(lifetime))
}
