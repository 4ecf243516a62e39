package trustpkg

import (
	"fmt"
	"maps"
	"slices"
)

// maxBases limits how many packages may lie under one.
const maxBases = 8

// contents are those of a package and its bases. They share nothing that a
// caller could change, and name no file.
type contents struct {
	cas  map[string]CA
	maps map[string]Map
	// The rules of each package stay apart, the base's first, so that a rule keeps
	// all its names and each field its place.
	levels [][]Rule
}

func newContents() contents { return contents{cas: map[string]CA{}, maps: map[string]Map{}} }

// over returns c laid over base.
func (c contents) over(base contents) contents {
	all := newContents()
	for _, from := range []contents{base, c} {
		maps.Copy(all.cas, from.cas)
		maps.Copy(all.maps, from.maps)
		all.levels = append(all.levels, from.levels...)
	}
	return all
}

// gather returns all that is not signed, and the signed package under it, if any.
func (p *Package) gather() (local contents, signed *Signed, _ error) {
	for depth, label := 0, ""; p != nil; depth, label, p = depth+1, label+"Base.", p.Base {
		switch {
		case depth > maxBases:
			return local, nil, fmt.Errorf("trust package: there are over %d bases, or one is its own", maxBases)
		case p.signed != nil && p.Base != nil:
			return local, nil, fmt.Errorf("trust package: %sBase is set, but a signed package cannot have one", label)
		}
		own, err := p.own(label)
		if err != nil {
			return local, nil, err
		}
		local, signed = local.over(own), p.signed
	}
	return local, signed, nil
}

// own copies what the package itself says, and reads the files of its CAs.
func (p *Package) own(label string) (contents, error) {
	c := newContents()
	for _, name := range slices.Sorted(maps.Keys(p.CAs)) {
		ca := p.CAs[name]
		ca.origin = ca.origin.labelled(label+"cas[%q]", name)
		ca.Keys, ca.Certificates = slices.Clone(ca.Keys), slices.Clone(ca.Certificates)
		for _, path := range ca.Files {
			read, err := readCAFile(path)
			if err != nil {
				return c, ca.origin.at("files", path).errorf("%w", err)
			}
			ca.Certificates = append(ca.Certificates, read...)
		}
		ca.Files = nil
		c.cas[name] = ca
	}
	for name, m := range p.Maps {
		m.origin = m.origin.labelled(label+"maps[%q]", name)
		m.Keys, m.CRL, m.Cost = slices.Clone(m.Keys), copyOf(m.CRL), copyOf(m.Cost)
		c.maps[name] = m
	}
	var rules []Rule
	for i, r := range p.Rules {
		r.origin = r.origin.labelled(label+"rules[%d]", i)
		rules = append(rules, r.clone())
	}
	if rules != nil {
		c.levels = [][]Rule{rules}
	}
	return c, nil
}

func (r Rule) clone() Rule {
	for _, list := range []*[]string{&r.Names, &r.HighlyTrusted, &r.Distrusted, &r.Exempt, &r.Maps, &r.Policy.Issuers, &r.Policy.Subdomains} {
		*list = slices.Clone(*list)
	}
	r.NoDowngrade, r.OwnerPolicies, r.Quorum = copyOf(r.NoDowngrade), copyOf(r.OwnerPolicies), copyOf(r.Quorum)
	r.Timeout, r.Refresh, r.MaxAge = copyOf(r.Timeout), copyOf(r.Refresh), copyOf(r.MaxAge)
	r.Policy.WildcardForbidden, r.Policy.MaxLifetime = copyOf(r.Policy.WildcardForbidden), copyOf(r.Policy.MaxLifetime)
	return r
}

func copyOf[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}
