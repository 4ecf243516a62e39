package trustpkg

import (
	"maps"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/policy"
)

// ReadPolicy reads an owner's policy from a YAML or JSON file. It has the fields
// of a rule's policy, and "inherited", which applies to all of them. An issuer
// is one of the package's CAs, or a key hash.
func (t *Trust) ReadPolicy(path string) (*policy.Policy, error) {
	top, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	var p Policy
	var inherited bool
	o := originOf(top)
	fields := p.fields(o)
	fields["inherited"] = func(v yamlfile.Value) { inherited = v.Bool() }
	fields["version"] = func(yamlfile.Value) {}
	for name := range top.Entries() {
		if name == "version" { // optional here
			top.Version(fileVersion)
		}
	}
	if o.read(top, fields); top.Err() != nil {
		return nil, top.Err()
	}
	cas := &caSet{keys: maps.Clone(t.cas.keys)}
	for _, issuer := range p.Issuers {
		if key, err := policy.ParseKeyHash(issuer); err == nil && cas.keys[issuer] == nil {
			cas.keys[issuer] = []policy.KeyHash{key}
		}
	}
	out, err := p.resolve(cas, o, inherited)
	if err != nil {
		return nil, err
	}
	return &out, nil
}

func (p *Policy) fields(o origin) yamlfile.Fields {
	return yamlfile.Fields{
		"issuers":            func(v yamlfile.Value) { p.Issuers = o.list("issuers", v) },
		"subdomains":         func(v yamlfile.Value) { p.Subdomains = o.list("subdomains", v) },
		"wildcard_forbidden": func(v yamlfile.Value) { p.WildcardForbidden = new(v.Bool()) },
		"max_lifetime":       func(v yamlfile.Value) { p.MaxLifetime = new(v.Duration()) },
	}
}

// resolve checks the policy, and replaces its CAs by their keys.
func (p Policy) resolve(cas *caSet, from origin, inherited bool) (out policy.Policy, err error) {
	if p.Issuers != nil {
		out.Issuers = &policy.Attribute[[]policy.KeyHash]{Inherited: inherited}
		if out.Issuers.Value, err = cas.keysOf(p.Issuers, "issuers", from); err != nil {
			return out, err
		}
	}
	if p.Subdomains != nil {
		out.Subdomains = &policy.Attribute[[]string]{Value: make([]string, len(p.Subdomains)), Inherited: inherited}
		for i, text := range p.Subdomains {
			if out.Subdomains.Value[i], err = names.NormalizePattern(strings.TrimSpace(text)); err != nil {
				return out, from.at("subdomains", text).errorf("%w", err)
			}
		}
	}
	if p.WildcardForbidden != nil {
		out.WildcardForbidden = &policy.Attribute[bool]{Value: *p.WildcardForbidden, Inherited: inherited}
	}
	if p.MaxLifetime != nil {
		if *p.MaxLifetime < time.Second {
			return out, from.at("max_lifetime", "").errorf("%v would refuse every certificate", *p.MaxLifetime)
		}
		out.MaxLifetime = &policy.Attribute[time.Duration]{Value: *p.MaxLifetime, Inherited: inherited}
	}
	return out, nil
}
