package policy

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"
)

// An Attribute is one restriction of a Policy.
type Attribute[T any] struct {
	Value T `json:"value"`
	// Inherited extends the restriction to the names below those that the
	// certificate covers.
	Inherited bool `json:"inherited"`
}

// A Policy restricts the certificates of a domain. A nil attribute restricts
// nothing; one that is set to an empty list allows nothing.
type Policy struct {
	// Issuers lists the CA keys of which a certificate must chain to one.
	Issuers *Attribute[[]KeyHash] `json:"issuers,omitempty"`
	// Subdomains lists the names that may have certificates. "*.example.com"
	// stands for the names at any depth below example.com.
	Subdomains *Attribute[[]string] `json:"subdomains,omitempty"`
	// WildcardForbidden, if true, bars a certificate that matches by a wildcard.
	WildcardForbidden *Attribute[bool] `json:"wildcard_forbidden,omitempty"`
	// MaxLifetime limits notAfter − notBefore. It is encoded in whole seconds,
	// and in JSON as "max_lifetime_seconds".
	MaxLifetime *Attribute[time.Duration] `json:"-"`
}

// String describes the policy on one line.
func (p *Policy) String() string {
	if p == nil {
		return "no policy"
	}
	var parts []string
	add := func(inherited bool, format string, value any) {
		if inherited {
			format += " (inherited)"
		}
		parts = append(parts, fmt.Sprintf(format, value))
	}
	if a := p.Issuers; a != nil {
		add(a.Inherited, "issuers %v", a.Value)
	}
	if a := p.Subdomains; a != nil {
		add(a.Inherited, "subdomains %q", a.Value)
	}
	if a := p.WildcardForbidden; a != nil {
		add(a.Inherited, "wildcard_forbidden %t", a.Value)
	}
	if a := p.MaxLifetime; a != nil {
		add(a.Inherited, "max_lifetime %s", formatLifetime(a.Value))
	}
	if parts == nil {
		return "no restrictions"
	}
	return strings.Join(parts, "; ")
}

func formatLifetime(d time.Duration) string {
	const day = 24 * time.Hour
	if d > 0 && d%day == 0 {
		return fmt.Sprintf("%dd", d/day)
	}
	return d.String()
}

// fromSeconds saturates where time.Time.Sub does, so that a limit of a
// thousand years refuses no certificate.
func fromSeconds(seconds int64) time.Duration {
	if seconds >= int64(math.MaxInt64/time.Second) {
		return math.MaxInt64
	}
	return time.Duration(seconds) * time.Second
}

// taggedFields is Policy without its JSON methods.
type taggedFields Policy

type jsonPolicy struct {
	*taggedFields
	Seconds *Attribute[int64] `json:"max_lifetime_seconds,omitempty"`
}

// MarshalJSON writes the attributes that are set.
func (p Policy) MarshalJSON() ([]byte, error) {
	out := jsonPolicy{taggedFields: (*taggedFields)(&p)}
	if a := p.MaxLifetime; a != nil {
		out.Seconds = &Attribute[int64]{int64(a.Value / time.Second), a.Inherited}
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (p *Policy) UnmarshalJSON(data []byte) error {
	in := jsonPolicy{taggedFields: (*taggedFields)(p)}
	if err := json.Unmarshal(data, &in); err != nil {
		return err
	}
	if a := in.Seconds; a != nil {
		if a.Value < 0 {
			return errNegativeLifetime
		}
		p.MaxLifetime = &Attribute[time.Duration]{fromSeconds(a.Value), a.Inherited}
	}
	return nil
}
