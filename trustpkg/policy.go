package trustpkg

import (
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// resolve checks the policy, and replaces its CAs by their keys.
func (p Policy) resolve(cas *caSet, from origin) (out policy.Policy, err error) {
	if p.Issuers != nil {
		out.Issuers = &policy.Attribute[[]policy.KeyHash]{}
		if out.Issuers.Value, err = cas.keysOf(p.Issuers, "issuers", from); err != nil {
			return out, err
		}
	}
	if p.Subdomains != nil {
		out.Subdomains = &policy.Attribute[[]string]{Value: make([]string, len(p.Subdomains))}
		for i, text := range p.Subdomains {
			if out.Subdomains.Value[i], err = names.NormalizePattern(strings.TrimSpace(text)); err != nil {
				return out, from.at("subdomains", text).errorf("%w", err)
			}
		}
	}
	if p.WildcardForbidden != nil {
		out.WildcardForbidden = &policy.Attribute[bool]{Value: *p.WildcardForbidden}
	}
	if p.MaxLifetime != nil {
		if *p.MaxLifetime < time.Second {
			return out, from.at("max_lifetime", "").errorf("%v would refuse every certificate", *p.MaxLifetime)
		}
		out.MaxLifetime = &policy.Attribute[time.Duration]{Value: *p.MaxLifetime}
	}
	return out, nil
}
