package trustpkg

import (
	"bytes"
	"crypto/x509"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func mapKey(name string, seed byte) string {
	_, verifier, err := note.GenerateKey(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)), name)
	return must(verifier, err)
}

func mapWith(keys ...string) Map { return Map{Keys: keys, DNS: "map.example.net"} }

// withRules returns a package with the CAs a and b, whose keys are {1} and {2},
// and the maps one and two.
func withRules(rules ...Rule) *Package {
	return &Package{
		CAs:   map[string]CA{"a": {Keys: []string{policy.KeyHash{1}.String()}}, "b": {Keys: []string{policy.KeyHash{2}.String()}}},
		Maps:  map[string]Map{"one": mapWith(mapKey("one", 1)), "two": mapWith(mapKey("two", 2))},
		Rules: rules,
	}
}

func list(items ...string) []string { return append([]string{}, items...) }

func TestRuleFor(t *testing.T) {
	rules := []Rule{{Names: list("*")}, {Names: list("Example.COM.", "bücher.de")}, {Names: list("api.example.com", "za", "corp.internal")}}
	for range 2 {
		trust := must(withRules(rules...).Compile())
		for name, want := range map[string]string{
			"example.com": "example.com", "a.b.example.com": "example.com", "v1.api.example.com": "api.example.com",
			"my-example.com": "*", "example.com.org": "*", "a.github.io": "*",
			"www.xn--bcher-kva.de": "xn--bcher-kva.de", "a.co.za": "za", "db.corp.internal": "corp.internal",
			"": "", "*": "", "localhost": "", "a.internal": "", "a.local": "", "a.test": "", "192.0.2.1": "", "::1": "",
		} {
			got := trust.RuleFor(name)
			if (got == nil) != (want == "") || got != nil && got.Name != want {
				t.Errorf("%q: got %+v, want the rule for %q", name, got, want)
			}
			if n := testing.AllocsPerRun(5, func() { trust.RuleFor(name) }); n != 0 {
				t.Errorf("%q: %v allocations", name, n)
			}
		}
		if got := len(trust.Rules()); got != 6 {
			t.Errorf("got %d rules", got)
		}
		slices.Reverse(rules)
	}
}

func TestInheritance(t *testing.T) {
	trust := must(withRules(
		Rule{
			Names: list("*"), HighlyTrusted: list("a"), Distrusted: list("b"), NoDowngrade: new(true), OwnerPolicies: new(true),
			Policy: Policy{Issuers: list("a"), WildcardForbidden: new(true), MaxLifetime: new(time.Hour)},
			Maps:   list("two"), Quorum: new(0), Fail: Hard, PlainHTTP: Block, ReportOnly: true,
			Timeout: new(time.Second), Refresh: new(time.Minute), MaxAge: new(time.Hour),
		},
		Rule{Names: list("com", "za", "internal", "home.arpa")},
		Rule{Names: list("example.com", "example.org"), Exempt: list("a"), Policy: Policy{Subdomains: list("API.example.com")}},
		Rule{
			Names: list("api.example.com"), HighlyTrusted: list("b"), Distrusted: list(), NoDowngrade: new(false),
			Policy: Policy{Issuers: list(), WildcardForbidden: new(false)}, Fail: Soft, Refresh: new(time.Duration(0)),
		},
	).Compile())
	check := func(name string, want EffectiveRule) {
		t.Helper()
		if want.Name = name; !reflect.DeepEqual(*trust.RuleFor("x." + name), want) {
			t.Errorf("\n got %+v\nwant %+v", *trust.RuleFor("x." + name), want)
		}
	}
	a, b := []policy.KeyHash{{1}}, []policy.KeyHash{{2}}

	want := EffectiveRule{Maps: trust.Maps(), Quorum: 1, Fail: Soft, PlainHTTP: Upgrade, Timeout: 2 * time.Second, Refresh: 10 * time.Minute, MaxAge: 24 * time.Hour}
	check("internal", want)
	check("home.arpa", want)

	want = EffectiveRule{
		HighlyTrusted: a, Distrusted: b, NoDowngrade: true, OwnerPolicies: true,
		Policy: policy.Policy{
			Issuers:           &policy.Attribute[[]policy.KeyHash]{Value: a},
			WildcardForbidden: &policy.Attribute[bool]{Value: true},
			MaxLifetime:       &policy.Attribute[time.Duration]{Value: time.Hour},
		},
		Maps: trust.Maps()[1:], Fail: Hard, PlainHTTP: Block, Timeout: time.Second, Refresh: time.Minute, MaxAge: time.Hour,
	}
	check("com", want)
	check("za", want)

	want.Exempt, want.SubdomainsSetFor = a, list("example.com", "example.org")
	want.Policy.Subdomains = &policy.Attribute[[]string]{Value: list("api.example.com")}
	check("example.com", want)

	want.HighlyTrusted, want.Distrusted, want.NoDowngrade, want.Fail, want.Refresh = b, []policy.KeyHash{}, false, Soft, 0
	want.Policy.Issuers.Value, want.Policy.WildcardForbidden.Value = []policy.KeyHash{}, false
	check("api.example.com", want)
}

func TestDistrustWinsOnlyWhereItApplies(t *testing.T) {
	trust := must(withRules(
		Rule{Names: list("com"), HighlyTrusted: list("a", "b", "a"), Exempt: list("a"), Distrusted: list("a")},
		Rule{Names: list("example.com"), Distrusted: list()},
	).Compile())
	if r := trust.RuleFor("a.com"); !slices.Equal(r.HighlyTrusted, []policy.KeyHash{{2}}) || len(r.Exempt) != 0 {
		t.Errorf("got %+v", r)
	}
	if r := trust.RuleFor("example.com"); !slices.Equal(r.HighlyTrusted, []policy.KeyHash{{1}, {2}}) || len(r.Exempt) != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestOperatorsAndIDs(t *testing.T) {
	k1, k2 := mapKey("m", 1), mapKey("m", 2)
	p := &Package{Maps: map[string]Map{
		"a": mapWith(k1), "b": mapWith(k2), "c": mapWith(k1, k2), "d": mapWith(k2, k1, k2),
		"e": mapWith(mapKey("renamed", 2)), "f": mapWith(mapKey("m", 3)),
	}}
	m := must(p.Compile()).Maps()
	for _, s := range m {
		if (s.Operator == m[0].Operator) != (s.Name != "f") {
			t.Errorf("map %s has operator %d, and map a has %d", s.Name, s.Operator, m[0].Operator)
		}
		if (s.ID == m[2].ID) != (s.Name == "c" || s.Name == "d") || len(s.ID) != 32 {
			t.Errorf("map %s has ID %s, and map c has %s", s.Name, s.ID, m[2].ID)
		}
	}
	p.Rules = []Rule{{Names: list("*"), Quorum: new(2)}}
	must(p.Compile())
	*p.Rules[0].Quorum = 3
	if _, err := p.Compile(); err == nil || !strings.Contains(err.Error(), "its 6 maps count as 2, because some share a signing key") {
		t.Errorf("got %v", err)
	}
}

func TestCAsFromMozillasRoots(t *testing.T) {
	all := roots.Mozilla()
	x1 := all[slices.IndexFunc(all, func(c *x509.Certificate) bool { return c.Subject.CommonName == "ISRG Root X1" })]
	impostor := testca.NewRoot("ISRG Root X1", testca.Options{Organization: "Internet Security Research Group", Country: "US"})
	trust := must((&Package{CAs: map[string]CA{
		"america":  {Country: "us"},
		"isrg":     {Organization: "internet security research group", Country: "US"},
		"impostor": {Certificates: []*x509.Certificate{impostor.Cert}},
	}}).Compile())
	america, isrg := trust.cas.keys["america"], trust.cas.keys["isrg"]
	if !slices.Contains(america, policy.HashKey(x1.RawSubjectPublicKeyInfo)) || len(isrg) >= len(america) || len(america) >= len(all) || slices.Contains(isrg, impostor.KeyHash()) {
		t.Errorf("got %d and %d keys of %d", len(isrg), len(america), len(all))
	}
	if got := trust.CAName(policy.HashKey(x1.RawSubjectPublicKeyInfo)); got != "isrg" || trust.CAName(policy.KeyHash{}) != "" {
		t.Errorf("the key's CA is %q", got)
	}
	// The pin of ISRG Root X1, as pinning tools print it.
	pinned := must((&Package{CAs: map[string]CA{"x1": {Keys: list("sha256/C5+lpZ7tcVwmwQIMcRtPbsQtWLABXhQzejna0wHFr8M=")}}}).Compile())
	if !x1.Equal(pinned.CACertificate(policy.HashKey(x1.RawSubjectPublicKeyInfo))) || !impostor.Cert.Equal(trust.CACertificate(impostor.KeyHash())) {
		t.Error("a certificate is missing")
	}
}

func TestErrorsInCode(t *testing.T) {
	leaf := testca.NewRoot("Root", testca.Options{}).Issue(testca.Spec{CommonName: "a.com"}).Leaf
	for want, p := range map[string]*Package{
		"the package is nil": nil,
		`rules[1]: exempt: the CA "nobody" is not defined`: withRules(Rule{Names: list("a.com")}, Rule{Names: list("b.com"), Exempt: list("nobody")}),
		`rules[0]: refresh: want 0s or more`:               withRules(Rule{Names: list("a.com"), Refresh: new(-time.Second)}),
		`cas["a"]: a certificate is nil`:                   {CAs: map[string]CA{"a": {Certificates: []*x509.Certificate{nil}}}},
		`cas["a"]: the certificate "CN=a.com" is not a CA`: {CAs: map[string]CA{"a": {Certificates: []*x509.Certificate{leaf}}}},
		`cas["a"]: files: open missing.pem`:                {CAs: map[string]CA{"a": {Files: list("missing.pem")}}},
	} {
		if _, err := p.Compile(); err == nil || !strings.HasPrefix(err.Error(), "trust package: "+want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func BenchmarkRuleFor(b *testing.B) {
	trust := must(withRules(Rule{Names: list("*")}, Rule{Names: list("example.com")}).Compile())
	for _, name := range []string{"api.example.com", "api.example.org"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				trust.RuleFor(name)
			}
		})
	}
}
