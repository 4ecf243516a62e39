package trustpkg

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(filepath.ToSlash(err.Error()), part) {
		t.Errorf("got %v, want %q", err, part)
	}
}

// inFullFolder moves to a folder with fullFile as base/full.yaml.
func inFullFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "base/certs/corp.pem", string(testca.NewRoot("Corp", testca.Options{}).PEM()))
	write(t, "base/full.yaml", fullFile())
}

func TestALocalRuleChangesOnlyItsFieldsAndNames(t *testing.T) {
	inFullFolder(t)
	p := must(Load(write(t, "app/local.yaml", fmt.Sprintf(`version: 1
include: ../base/full.yaml
cas: {partner: {keys: [%v]}}
rules:
  - {names: [Bücher.de], fail: soft, distrusted: [], report_only: false, policy: {max_lifetime: 1d}}
  - {names: ["*"], quorum: 0}
`, policy.KeyHash{9}))))
	trust := must(p.Compile())
	changed, kept := trust.RuleFor("xn--bcher-kva.de"), trust.RuleFor("example.com")
	if changed.Fail != Soft || changed.ReportOnly || len(changed.Distrusted) != 0 || changed.Policy.MaxLifetime.Value.Hours() != 24 ||
		changed.PlainHTTP != Block || changed.Policy.Issuers == nil || filepath.ToSlash(changed.Place) != "app/local.yaml:5" {
		t.Errorf("the changed rule is %+v", changed)
	}
	if kept.Fail != Hard || !kept.ReportOnly || len(kept.Distrusted) == 0 || !slices.Equal(kept.Exempt, []policy.KeyHash{{9}}) {
		t.Errorf("the rule's other name has %+v", kept)
	}
	inCode := &Package{
		Base: must(Load("base/full.yaml")),
		CAs:  map[string]CA{"partner": {Keys: list(policy.KeyHash{9}.String())}},
		Rules: []Rule{
			{Names: list("bücher.de"), Fail: Soft, Distrusted: list(), Enforce: true, Policy: Policy{MaxLifetime: &changed.Policy.MaxLifetime.Value}},
			{Names: list("*"), Quorum: new(0)},
		},
	}
	if meaning(inCode) != meaning(p) {
		t.Errorf("code says %s\nthe file %s", meaning(inCode), meaning(p))
	}
	if inCode.Rules[0].Enforce = false; !must(inCode.Compile()).RuleFor("xn--bcher-kva.de").ReportOnly {
		t.Error("a local rule that leaves report_only out has ended it")
	}
}

func TestIncludeErrors(t *testing.T) {
	inFullFolder(t)
	write(t, "base/typo.yaml", "version: 1\n\nrules: [{names: a.de, exempt: nobody}]")
	write(t, "base/loop.yaml", "version: 1\ninclude: ../local.yaml")
	for i := range maxBases + 1 {
		write(t, fmt.Sprint(i), fmt.Sprintf("version: 1\ninclude: %d", i+1))
	}
	write(t, fmt.Sprint(maxBases), "version: 1")
	must(Load("0"))
	for include, want := range map[string]string{
		"base/typo.yaml":           `base/typo.yaml:3: exempt: the CA "nobody"`,
		"base/loop.yaml":           "base/loop.yaml:2: include: local.yaml is included in itself",
		"0":                        "nested over 8 deep",
		"missing.yaml":             "local.yaml:2: include: ",
		"[a, b]":                   "want one file",
		"https://example.com/t":    "not a URL",
		"{file: a, keys: []}":      "there is no key",
		"{file: a, keys: [a+b+c]}": "not a verifier key",
		"{}":                       `"file" is missing`,
	} {
		_, err := Load(write(t, "local.yaml", "version: 1\ninclude: "+include))
		wantError(t, err, want)
	}
	loop := &Package{}
	loop.Base = loop
	_, err := loop.Compile()
	wantError(t, err, "one is its own")
}
