package webpage

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// maxShown limits each list of names or keys that a certificate brings.
const maxShown = 20

type place struct {
	inventory.Place
	Role string // how it bears on the name that was searched for
	Link string // the name to search for to see it; "" if that is this search
	CAs  []group
}

type group struct {
	inventory.Group
	Label string
	Rows  []row
}

// A row is a certificate, with its state in a word.
type row struct {
	inventory.Member
	State, Class string
	Bar          bar
	Policies     []shownPolicy
	PolicyEnded  bool
}

type shownPolicy struct {
	Source     string
	Attributes []attribute
}

type attribute struct {
	Text      string
	Values    []string
	Inherited bool
}

func newPlace(p inventory.Place, name string, labels map[policy.KeyHash]string, t timeline) place {
	shown := place{Place: p}
	base, wildcard := names.CutWildcard(p.Name)
	switch {
	case p.Name == name:
		shown.Role = "the name itself"
	case base == name:
		shown.Role = "its wildcard, for the names one level below"
	case wildcard && names.Matches(p.Name, name):
		shown.Role = "the wildcard that covers it"
	case wildcard:
		shown.Role = "an ancestor’s wildcard"
	default:
		shown.Role, shown.Link = "an ancestor", base
	}
	for _, g := range p.Groups {
		ca := group{Group: g, Label: cmp.Or(labels[g.CA], g.CAName, g.CA.String())}
		for _, m := range g.Members {
			ca.Rows = append(ca.Rows, newRow(m, labels, t))
		}
		slices.SortStableFunc(ca.Rows, func(a, b row) int {
			return cmp.Or(cmp.Compare(len(b.Policies), len(a.Policies)), b.NotBefore.Compare(a.NotBefore))
		})
		shown.CAs = append(shown.CAs, ca)
	}
	slices.SortStableFunc(shown.CAs, func(a, b group) int {
		return cmp.Or(cmp.Compare(b.WithPolicy, a.WithPolicy), cmp.Compare(a.Label, b.Label))
	})
	return shown
}

func newRow(m inventory.Member, labels map[policy.KeyHash]string, t timeline) row {
	r := row{Member: m, State: "in date", Class: "good", Bar: t.bar(m.NotBefore, m.NotAfter), PolicyEnded: len(m.Revocations) > 0}
	switch {
	case slices.ContainsFunc(m.Revocations, func(r inventory.Revocation) bool { return !r.PolicyOnly }):
		r.State, r.Class = "revoked", "bad"
	case m.Validity == inventory.Expired:
		r.State, r.Class, r.PolicyEnded = "expired", "past", true
	case m.Validity == inventory.NotYetValid:
		r.State, r.Class = "not yet valid", "warn"
	}
	if m.Policy != nil {
		r.Policies = append(r.Policies, shownPolicy{"Policy in the certificate", attributes(m.Policy, labels)})
	}
	if p := m.OwnerPolicy; p != nil {
		r.Policies = append(r.Policies, shownPolicy{"Owner’s policy, sequence " + number(p.Sequence), attributes(p.Policy, labels)})
	}
	return r
}

func attributes(p *policy.Policy, labels map[policy.KeyHash]string) (list []attribute) {
	allowed := func(what string, values []string, inherited bool) {
		if len(values) == 0 {
			list = append(list, attribute{"No " + what + " allowed", nil, inherited})
		} else {
			list = append(list, attribute{"Only these " + what + ":", some(values), inherited})
		}
	}
	if a := p.Issuers; a != nil {
		var issuers []string
		for _, key := range a.Value {
			issuer := key.String()
			if name, ok := labels[key]; ok { // several CAs may have one name
				issuer = fmt.Sprintf("%s (%.15s…)", name, issuer)
			}
			issuers = append(issuers, issuer)
		}
		allowed("issuers", issuers, a.Inherited)
	}
	if a := p.Subdomains; a != nil {
		allowed("subdomains", a.Value, a.Inherited)
	}
	if a := p.WildcardForbidden; a != nil && a.Value {
		list = append(list, attribute{"No wildcard certificates", nil, a.Inherited})
	}
	if a := p.MaxLifetime; a != nil {
		lifetime := a.Value.String()
		if a.Value%day == 0 {
			lifetime = count(uint64(a.Value/day), "day")
		}
		list = append(list, attribute{"A lifetime of at most " + lifetime, nil, a.Inherited})
	}
	return list
}

const day = 24 * time.Hour

// some cuts a list to maxShown items, each of the length of a host name, and says
// what it cut.
func some(all []string) (shown []string) {
	for _, item := range all[:min(len(all), maxShown)] {
		if runes := []rune(item); len(runes) > names.MaxLength {
			item = string(runes[:names.MaxLength]) + "…"
		}
		shown = append(shown, item)
	}
	if more := len(all) - maxShown; more > 0 {
		shown = append(shown, "and "+number(uint64(more))+" more")
	}
	return shown
}
