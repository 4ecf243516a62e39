package trustpkg

import (
	"crypto/x509"
	"maps"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/policy"
)

// LoadPolicy reads an owner's policy from a YAML or JSON file, as "fpki policy"
// does. It has the fields of a rule's policy, and "inherited", which applies to all
// of them. An issuer is one of the CAs of t, which may be nil; a key hash; or a file
// of CA certificates, relative to the policy's own. Those files' certificates are
// returned too.
func LoadPolicy(path string, t *Trust) (*policy.Policy, []*x509.Certificate, error) {
	top, err := yamlfile.Read(path)
	if err != nil {
		return nil, nil, err
	}
	for name := range top.Entries() {
		if name != "version" { // optional here
			continue
		}
		if err := checkVersion(top); err != nil {
			return nil, nil, err
		}
	}
	cas := &caSet{keys: map[string][]policy.KeyHash{}}
	if t != nil {
		maps.Copy(cas.keys, t.cas.keys)
	}
	var p Policy
	var inherited bool
	var certificates []*x509.Certificate
	o := originOf(top)
	fields := p.fields(o)
	fields["version"] = func(yamlfile.Value) {}
	fields["inherited"] = func(v yamlfile.Value) { inherited = v.Bool() }
	fields["issuers"] = func(v yamlfile.Value) {
		p.Issuers = o.list("issuers", v)
		for _, item := range v.List() {
			certificates = append(certificates, cas.define(item, path)...)
		}
	}
	if o.read(top, fields); top.Err() != nil {
		return nil, nil, top.Err()
	}
	out, err := p.resolve(cas, o, inherited)
	if err != nil {
		return nil, nil, err
	}
	for i, text := range p.Subdomains {
		// "api" for "api.example.com" would lock that name out until the policy is revoked.
		if name := out.Subdomains.Value[i]; !strings.Contains(name, ".") {
			return nil, nil, o.at("subdomains", text).errorf("%q is below no domain: write it in full, such as %q", text, name+".example.com")
		}
	}
	return &out, certificates, nil
}

// define makes a CA of an issuer that is a key hash or a path, in the file from.
func (s *caSet) define(item yamlfile.Value, from string) (read []*x509.Certificate) {
	issuer := item.Text()
	key, err := policy.ParseKeyHash(issuer)
	switch {
	case s.keys[issuer] != nil:
	case err == nil:
		s.keys[issuer] = []policy.KeyHash{key}
	case strings.HasPrefix(issuer, "sha256/"):
		item.Failf("%w", err)
	case strings.ContainsAny(issuer, `./\`):
		if read, err = readNamedCAs(item, from); err != nil {
			item.Failf("%w", err)
		}
		for _, c := range read {
			s.keys[issuer] = append(s.keys[issuer], policy.HashKey(c.RawSubjectPublicKeyInfo))
		}
	}
	return read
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
			if out.Subdomains.Value[i], err = names.TypedPattern(strings.TrimSpace(text)); err != nil {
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
