package trustpkg

import (
	"crypto/x509"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/spelling"
	"github.com/fpki-go/fpki/policy"
)

// A caSet holds the CAs of a package, resolved to keys.
type caSet struct {
	keys         map[string][]policy.KeyHash
	names        map[policy.KeyHash]string
	certificates map[policy.KeyHash]*x509.Certificate
}

func compileCAs(cas map[string]CA) (*caSet, error) {
	s := &caSet{map[string][]policy.KeyHash{}, map[policy.KeyHash]string{}, map[policy.KeyHash]*x509.Certificate{}}
	mozilla := sync.OnceValue(roots.Mozilla)
	for _, name := range slices.Sorted(maps.Keys(cas)) {
		ca := cas[name]
		keys, err := s.resolve(ca, mozilla)
		if err != nil {
			return nil, err
		}
		if len(keys) == 0 {
			return nil, ca.origin.errorf("the CA %q is empty: give it files, keys, an organization or a country", name)
		}
		s.keys[name] = keys
		for _, key := range keys {
			if other, named := s.names[key]; !named || len(keys) < len(s.keys[other]) {
				s.names[key] = name
			}
		}
	}
	return s, nil
}

// resolve returns the keys of a CA, and notes their certificates.
func (s *caSet) resolve(ca CA, mozilla func() []*x509.Certificate) ([]policy.KeyHash, error) {
	certificates := slices.Clone(ca.Certificates)
	for _, c := range certificates {
		if c == nil || len(c.RawSubjectPublicKeyInfo) == 0 {
			return nil, ca.origin.errorf("a certificate is nil, or does not come from x509.ParseCertificate")
		}
		if !canIssue(c) {
			return nil, ca.origin.errorf("the certificate %.200q is not a CA's", c.Subject)
		}
	}
	var keys []policy.KeyHash
	for _, text := range ca.Keys {
		key, err := policy.ParseKeyHash(text)
		if err != nil {
			return nil, ca.origin.at("keys", text).errorf("%w", err)
		}
		keys = append(keys, key)
		if i := slices.IndexFunc(mozilla(), func(c *x509.Certificate) bool { return policy.HashKey(c.RawSubjectPublicKeyInfo) == key }); i >= 0 {
			certificates = append(certificates, mozilla()[i])
		}
	}
	if ca.Organization != "" || ca.Country != "" {
		selected, err := selectRoots(ca, mozilla())
		if err != nil {
			return nil, err
		}
		certificates = append(certificates, selected...)
	}
	for _, c := range certificates {
		key := policy.HashKey(c.RawSubjectPublicKeyInfo)
		keys = append(keys, key)
		if s.certificates[key] == nil {
			s.certificates[key] = c
		}
	}
	return distinct(keys), nil
}

func readCAFile(path string) ([]*x509.Certificate, error) {
	f, err := certfile.Read(path)
	if err != nil {
		return nil, err
	}
	certificates, err := f.Certificates()
	if err != nil {
		return nil, err
	}
	for _, c := range certificates {
		if !canIssue(c) {
			return nil, fmt.Errorf("%s: the certificate %.200q is not a CA's: keep only the root or intermediate", path, c.Subject)
		}
	}
	return certificates, nil
}

func selectRoots(ca CA, all []*x509.Certificate) ([]*x509.Certificate, error) {
	var selected []*x509.Certificate
	var organizations []string
	for _, c := range all {
		organizations = append(organizations, c.Subject.Organization...)
		if matches(ca.Organization, c.Subject.Organization) && matches(ca.Country, c.Subject.Country) {
			selected = append(selected, c)
		}
	}
	switch {
	case len(selected) > 0:
		return selected, nil
	case !matches(ca.Organization, organizations):
		return nil, ca.origin.at("organization", "").errorf("none of Mozilla's roots has the organization %q%s",
			ca.Organization, spelling.Hint(ca.Organization, organizations, "write it as in the root's subject, or use files or keys"))
	case ca.Organization != "":
		return nil, ca.origin.at("country", "").errorf("none of Mozilla's roots of %q has the country %q", ca.Organization, ca.Country)
	}
	return nil, ca.origin.at("country", "").errorf("none of Mozilla's roots has the country %q: want a two-letter code, such as US", ca.Country)
}

func matches(want string, values []string) bool {
	return want == "" || slices.ContainsFunc(values, func(v string) bool {
		return strings.EqualFold(strings.TrimSpace(v), strings.TrimSpace(want))
	})
}

// canIssue reports whether Go would take c as an issuer. Roots older than
// version 3 have no way to say that they are CAs.
func canIssue(c *x509.Certificate) bool { return c.IsCA || c.Version < 3 }

// keysOf returns the keys of the CAs that a field lists: nil only for a nil list.
func (s *caSet) keysOf(list []string, field string, from origin) ([]policy.KeyHash, error) {
	if list == nil {
		return nil, nil
	}
	keys := []policy.KeyHash{}
	for _, name := range list {
		if s.keys[name] == nil {
			return nil, from.at(field, name).errorf("the CA %q is not defined%s",
				name, spelling.Hint(name, slices.Sorted(maps.Keys(s.keys)), "add it under cas"))
		}
		keys = append(keys, s.keys[name]...)
	}
	return distinct(keys), nil
}

// distinct drops the repeats from list, in place, and keeps its order.
func distinct[T comparable](list []T) []T {
	seen := make(map[T]bool, len(list))
	return slices.Clip(slices.DeleteFunc(list, func(item T) bool {
		repeat := seen[item]
		seen[item] = true
		return repeat
	}))
}
