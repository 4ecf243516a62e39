package trustpkg

import (
	"crypto/x509"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// everyName is the name of the rule for every public name.
const everyName = "*"

// A Trust is a checked package, ready for lookups. It is safe for concurrent
// use. What its methods return is shared, and must not be changed.
type Trust struct {
	cas    *caSet
	maps   []*EffectiveMap
	rules  []*EffectiveRule
	byName map[string]*EffectiveRule

	local  contents
	signed *Signed // nil if there is none under local
}

// An EffectiveRule is a rule as it applies to one of its names, with all that it
// inherits filled in. [Trust.RuleFor] returns one, and [Rule] describes the fields.
type EffectiveRule struct {
	Name  string // the rule's name that matched, or "*"
	Place string // such as "trust.yaml:12", or "" for a rule written in code

	// No key in Distrusted is in one of the other two.
	HighlyTrusted, Distrusted, Exempt []policy.KeyHash

	NoDowngrade, OwnerPolicies, ReportOnly bool

	Policy           policy.Policy
	SubdomainsSetFor []string // the names of the rule that set Policy.Subdomains

	Maps                     []*EffectiveMap
	Quorum                   int
	Fail                     FailMode
	PlainHTTP                PlainHTTPMode
	Timeout, Refresh, MaxAge time.Duration
}

// Compile checks the package and resolves its rules. Later changes to the
// package do not affect the result.
func (p *Package) Compile() (*Trust, error) {
	if p == nil {
		return nil, errors.New("trust package: the package is nil")
	}
	local, signed, err := p.gather()
	if err != nil {
		return nil, err
	}
	return compile(local, signed)
}

func compile(local contents, signed *Signed) (_ *Trust, err error) {
	t := &Trust{byName: map[string]*EffectiveRule{}, local: local, signed: signed}
	all := t.contents()
	if t.cas, err = compileCAs(all.cas); err != nil {
		return nil, err
	}
	if t.maps, err = compileMaps(all.maps); err != nil {
		return nil, err
	}
	if err := t.compileRules(all.levels); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Trust) contents() contents {
	if t.signed == nil {
		return t.local
	}
	return t.local.over(t.signed.contents)
}

// Signed returns the signed package at the bottom of this one, or nil.
func (t *Trust) Signed() *Signed { return t.signed }

// Rebase returns the same local changes, laid over another signed package.
func (t *Trust) Rebase(s *Signed) (*Trust, error) { return compile(t.local, s) }

// RuleFor returns the most specific rule for a name, or nil if it has none. The
// name may be in any letter case or in Unicode, and may have a trailing dot.
func (t *Trust) RuleFor(name string) *EffectiveRule {
	// Asking first spares an IP address the cost of an error.
	if strings.HasSuffix(name, ".") || strings.ContainsFunc(name, func(r rune) bool { return r >= 'A' && r <= 'Z' || r > unicode.MaxASCII }) {
		if normal, err := names.NormalizePattern(name); err == nil {
			name = normal
		}
	}
	for n := name; n != ""; n = names.Parent(n) {
		if rule := t.byName[n]; rule != nil && n != everyName {
			return rule
		}
	}
	if rule := t.byName[everyName]; rule != nil && names.IsPublic(name) {
		return rule
	}
	return nil
}

// Rules returns one rule for each name in the package's rules, in their order.
func (t *Trust) Rules() []*EffectiveRule { return slices.Clone(t.rules) }

// Maps returns all the maps, sorted by name.
func (t *Trust) Maps() []*EffectiveMap { return slices.Clone(t.maps) }

// CAName returns the package's name for the CA that has a key, or "". Of several
// CAs it picks the one with the fewest keys.
func (t *Trust) CAName(key policy.KeyHash) string { return t.cas.names[key] }

// CACertificate returns a certificate for a key of one of the package's CAs, or
// nil if neither the package nor Mozilla's roots have one.
func (t *Trust) CACertificate(key policy.KeyHash) *x509.Certificate { return t.cas.certificates[key] }

// CAs returns the CAs of the package and its bases, with their files read into
// Certificates.
func (t *Trust) CAs() map[string]CA { return maps.Clone(t.contents().cas) }
