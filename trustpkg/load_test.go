package trustpkg

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"
	utf "golang.org/x/text/encoding/unicode"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

// fullFile has every field.
func fullFile() string {
	return fmt.Sprintf(`version: 1
cas:
  corp: {files: [certs/corp.pem]}
  partner: {keys: ["%s"]}
  letsencrypt: {organization: Internet Security Research Group}
  norway: {country: NO}
maps:
  main:
    keys: ["%s"]
    dns: map.example.net
    url: https://map.example.net
    dns_only: true
    crl: false
    cost: 2.5
rules:
  - names: ["*"]
    highly_trusted: [letsencrypt]
  - names:
      - example.com
      - xn--bcher-kva.de
    highly_trusted: [corp]
    distrusted: [norway]
    exempt: [partner]
    no_downgrade: true
    owner_policies: true
    policy: {issuers: [corp], max_lifetime: 90d, wildcard_forbidden: true, subdomains: [api.example.com]}
    maps: [main]
    quorum: 1
    fail: hard
    plain_http: block
    report_only: true
    timeout: 3s
    refresh: 5m
    max_age: 12h
`, policy.KeyHash{1}, mapKey("map.example.net", 1))
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// meaning returns all that the rules say, less their places.
func meaning(p *Package) string {
	trust := must(p.Compile())
	text := string(must(json.Marshal(trust.Rules())))
	return regexp.MustCompile(`"Place":"[^"]*"`).ReplaceAllString(text, "")
}

func TestAFileSaysWhatCodeSays(t *testing.T) {
	dir := t.TempDir()
	root := write(t, filepath.Join(dir, "certs", "corp.pem"), string(testca.NewRoot("Corp", testca.Options{}).PEM()))
	want := meaning(&Package{
		CAs: map[string]CA{
			"corp": {Files: list(root)}, "partner": {Keys: list(policy.KeyHash{1}.String())},
			"letsencrypt": {Organization: "Internet Security Research Group"}, "norway": {Country: "NO"},
		},
		Maps: map[string]Map{"main": {
			Keys: list(mapKey("map.example.net", 1)), DNS: "map.example.net", URL: "https://map.example.net",
			DNSOnly: true, CRL: new(false), Cost: new(2.5),
		}},
		Rules: []Rule{{Names: list("*"), HighlyTrusted: list("letsencrypt")}, {
			Names: list("example.com", "xn--bcher-kva.de"), HighlyTrusted: list("corp"), Distrusted: list("norway"), Exempt: list("partner"),
			NoDowngrade: new(true), OwnerPolicies: new(true),
			Policy: Policy{list("corp"), list("api.example.com"), new(true), new(2160 * time.Hour)},
			Maps:   list("main"), Quorum: new(1), Fail: Hard, PlainHTTP: Block, ReportOnly: true,
			Timeout: new(3 * time.Second), Refresh: new(5 * time.Minute), MaxAge: new(12 * time.Hour),
		}},
	})
	var tree map[string]any
	if err := yaml.Unmarshal([]byte(fullFile()), &tree); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"clean":   fullFile(),
		"JSON":    string(must(json.MarshalIndent(tree, "", "\t"))),
		"UTF-16":  must(utf.UTF16(utf.LittleEndian, utf.UseBOM).NewEncoder().String(strings.ReplaceAll(fullFile(), "\n", " # für\r\n"))),
		"no list": strings.NewReplacer("[corp]", "corp", "[main]", "main", `["*"]`, `"*"`).Replace(fullFile()),
		"respelt": strings.NewReplacer(
			"- example.com", "- Example.COM.", "xn--bcher-kva", "Bücher", "90d", "2160h", "hard", "Hard", "certs/", `certs\`,
			"dns: map.example.net", "dns: MAP.example.net.", "//map.example.net", "//map.example.net/",
			policy.KeyHash{1}.String(), "01"+strings.Repeat(":00", 31),
		).Replace(fullFile()),
	} {
		p, err := Load(write(t, filepath.Join(dir, "trust.yaml"), text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := meaning(p); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestLoadErrors(t *testing.T) {
	t.Chdir(t.TempDir())
	root := testca.NewRoot("Corp", testca.Options{})
	write(t, "certs/corp.pem", string(root.PEM()))
	write(t, "leaf.pem", string(root.Issue(testca.Spec{CommonName: "a.com"}).PEM()))
	write(t, "cut.pem", "\n"+string(root.PEM()[:100]))
	if got := must(must(Parse("trust.yaml", []byte(fullFile()))).Compile()).RuleFor("example.com").Place; got != "trust.yaml:18" {
		t.Errorf("the rule's place is %q", got)
	}
	key := mapKey("map.example.net", 1)
	for _, c := range []struct{ old, new, want string }{
		{"version: 1", "include: a\nversion: 2", "2: version: the file has version 2"},
		{"no_downgrade", "noDowngrade", `24: unknown field "noDowngrade": did you mean "no_downgrade"?`},
		{"issuers:", "inherited: true, issuers:", `26: unknown field "inherited"`},
		{"certs/corp.pem", "none.pem", "3: files: open none.pem"},
		{"certs/corp.pem", `"a\e[2J"`, `3: files: "a\x1b[2J" has a control character`},
		{"certs/corp.pem", "leaf.pem", `3: files: leaf.pem: the certificate "CN=a.com" is not a CA's`},
		{"certs/corp.pem", "cut.pem", `3: files: cut.pem:2: the "CERTIFICATE" block is cut off`},
		{"[certs/corp.pem]", "[]", `3: the CA "corp" is empty`},
		{"sha256/", "sha1/", `4: keys: "sha1/`},
		{"Research Group", "Research", `5: organization: none of Mozilla's roots has the organization "Internet Security Research": did you mean "Internet Security Research Group"?`},
		{"Group}", "Group, country: NO}", `5: country: none of Mozilla's roots of "Internet`},
		{"NO", "Norway", `6: country: none of Mozilla's roots has the country "Norway"`},
		{"norway:", "corp:", `6: "corp" is here twice, first on line 3`},
		{`["` + key + `"]`, "[]", `8: the map "main" has no keys`},
		{key, "x" + key, `9: keys: "xmap.example.net+`},
		{key, "PRIVATE+KEY+" + key, "9: keys: this is a private key"},
		{"dns: map.example.net", "dns: 192.0.2.1:53", "10: dns: want the map's zone"},
		{"dns: map.example.net", "dns: " + strings.Repeat("a.", 49) + "net", "10: dns: the zone has 101 bytes"},
		{"dns: map.example.net", "", `12: dns_only: the map "main" has no dns`},
		{"dns: map.example.net\n    url: https://map.example.net", "", `8: the map "main" cannot be reached`},
		{"https://", "", "11: url: want a URL"},
		{"https://", "https://a:secret@", "11: url: it has a user name or password"},
		{"https://map.example.net", "https://map.example.net/?a", `11: url: "https://map.example.net/?a" has a query`},
		{"2.5", "-1", "14: cost: want a number that is 0 or more"},
		{`["*"]`, "[]", "16: the rule has no names"},
		{`["*"]`, "[EXAMPLE.com.]", `19: names: "example.com" has a rule already (trust.yaml:16)`},
		{"xn--bcher-kva.de", ".a.de", `20: names: ".a.de" is ambiguous: write "a.de"`},
		{"xn--bcher-kva.de", "https://A.de/x", `20: names: "https://A.de/x" is a URL or has a port: write the name alone, "a.de"`},
		{"xn--bcher-kva.de", "a.de:443", `20: names: "a.de:443" is a URL or has a port`},
		{"xn--bcher-kva.de", "192.0.2.1", `20: names: "192.0.2.1" is an IP address`},
		{"xn--bcher-kva.de", "10.0.0.0/8", `20: names: "10.0.0.0/8" is an IP address`},
		{"xn--bcher-kva.de", "“a.de”", `20: names: “a.de” is in typographic quotes`},
		{"xn--bcher-kva.de", "a–b.de", `20: names: "a–b.de" is not a host name: it has the typographic mark '–'`},
		{"api.example.com", "a–b.example.com", `26: subdomains: "a–b.example.com" is not a host name`},
		{"xn--bcher-kva.de", "2.1", `20: names: "2.1" is an IP address`},
		{"xn--bcher-kva.de", "a.de, b.de", `20: names: "a.de, b.de" is not a host name: it contains ','; write several names as a list`},
		{"[norway]", "[norwey]", `22: distrusted: the CA "norwey" is not defined: did you mean "norway"?`},
		{"[norway]", "", "22: distrusted: the value is missing"},
		{"issuers: [corp]", "issuers: [nobody]", `26: issuers: the CA "nobody" is not defined`},
		{"api.example.com", "api", `26: subdomains: "api" is not below any of the rule's names`},
		{"90d", "0d", "26: max_lifetime: 0s would refuse every certificate"},
		{"[main]", "[spare]", `27: maps: the map "spare" is not defined`},
		{"quorum: 1", "quorum: 2", `28: quorum: the rule for "example.com" needs a quorum of 2 (its own), but the number of its maps is 1`},
		{"quorum: 1", "quorum: -1", "28: quorum: want 0 or more"},
		{"hard", "closed", `29: fail: want soft or hard, not "closed"`},
		{"block", "deny", "30: plain_http: want upgrade, block or allow"},
		{"timeout: 3s", "timeout: 0s", "32: timeout: want more than 0s"},
		{"12h", "0", "34: max_age: want more than 0s"},
	} {
		_, err := Parse("trust.yaml", []byte(strings.Replace(fullFile(), c.old, c.new, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), "trust.yaml:"+c.want) {
			t.Errorf("got %v\nwant trust.yaml:%s", err, c.want)
		} else if strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "PRIVATE") {
			t.Errorf("the error repeats a secret: %v", err)
		}
	}
	must(Parse("trust.yaml", []byte(strings.Replace(fullFile(), "dns: map.example.net", "dns: "+strings.Repeat("a.", 49)+"de", 1))))
}

func TestAPackageWithoutMapsSaysWhatToDo(t *testing.T) {
	const text = "version: 1\nmaps:\nrules:\n  - names: example.com\n"
	want := `trust.yaml:4: the rule for "example.com" needs a quorum of 1 (the default), but the package has no maps: add one, or set "quorum: 0"`
	if _, err := Parse("trust.yaml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v", err)
	}
	must(Parse("trust.yaml", []byte(text+"    quorum: 0\n")))
}

func TestThePackagesInTheManual(t *testing.T) {
	manual := must(os.ReadFile("../docs/trust-packages.md"))
	dir := t.TempDir()
	root := write(t, filepath.Join(dir, "corp-root.pem"), string(testca.NewRoot("Corp", testca.Options{}).PEM()))
	var p *Package
	for _, block := range regexp.MustCompile("(?s)```yaml(.*?)```").FindAllSubmatch(manual, -1) {
		if next := must(Parse(filepath.Join(dir, "trust.yaml"), block[1])); next.Base == nil {
			p = next
			write(t, filepath.Join(dir, "base.yaml"), string(block[1]))
		}
	}
	if err := os.Remove(root); err != nil { // a loaded package no longer needs it
		t.Fatal(err)
	}
	trust := must(p.Compile())
	for _, name := range []string{"api.example.com", "example.org"} {
		r := trust.RuleFor(name)
		row := fmt.Sprintf("| `%s` | `%s` | `%s` | `%s` | `%s` |", name, r.Name, trust.CAName(r.HighlyTrusted[0]), trust.CAName(r.Exempt[0]), r.Fail)
		if !strings.Contains(string(manual), row) {
			t.Errorf("the manual lacks %s", row)
		}
	}
	if m := trust.Maps()[0]; !m.CRL || m.DNSOnly || m.Cost != 1 {
		t.Errorf("the map's defaults are %+v", m)
	}
}

func TestLoadPolicy(t *testing.T) {
	t.Chdir(t.TempDir())
	trust := must(withRules().Compile())
	all := fmt.Sprintf("issuers: [a, %v]\nsubdomains: API.a.de\nwildcard_forbidden: true\nmax_lifetime: 90d\n", policy.KeyHash{3})
	plain := fmt.Sprintf(`issuers [%v %v]; subdomains ["api.a.de"]; wildcard_forbidden true; max_lifetime 90d`, policy.KeyHash{1}, policy.KeyHash{3})
	for text, want := range map[string]string{
		all:                                  plain,
		all + "version: 1\ninherited: true":  strings.ReplaceAll(plain, ";", " (inherited);") + " (inherited)",
		all + "later: 1\nversion: 2":         "p.yaml:6: version: the file has version 2, and this program reads up to version 1: upgrade the program",
		all + "inherit: true":                `p.yaml:5: unknown field "inherit": did you mean "inherited"?`,
		"inherited: true\nissuers: [nobody]": `p.yaml:2: issuers: the CA "nobody" is not defined: add it under cas`,
	} {
		p, _, err := LoadPolicy(write(t, "p.yaml", text), trust)
		got := p.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(strings.Replace(fullFile(), "files: [certs/corp.pem]", "country: US", 1))
	f.Add(`{"version": 1, "rules": {"names": "Bücher.de.", "quorum": 0, "policy": {"subdomains": "*.de"}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "files") || strings.Contains(text, "include") {
			t.Skip("it could name any file on the machine")
		}
		p, err := Parse("trust.yaml", []byte(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "trust.yaml:") || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Errorf("the error has no place, or is not escaped: %q", err)
			}
			return
		}
		trust := must(p.Compile())
		for _, r := range trust.Rules() {
			if r.Name != everyName && trust.RuleFor(r.Name) != r || r.Quorum > len(r.Maps) {
				t.Errorf("the rule %+v cannot be reached or met", r)
			}
		}
	})
}
