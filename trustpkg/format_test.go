package trustpkg_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// Every release must read the files in v1 as these tests do. Never rewrite them.
const (
	v1          = "testdata/format/v1/"
	v1Publisher = "example.com/fixture+96639052+AduKpxDiaglGNNGCWGD0pV+rgNnPHeebniW+7LWokhqs"
	v1Root      = "sha256/AfOoDWVwl3p6DIRbL3LIwLvrl/rQ7wYUqAt0O+za/rU="
)

func compiled(t *testing.T) func(*trustpkg.Package, error) *trustpkg.Trust {
	return func(p *trustpkg.Package, err error) *trustpkg.Trust {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		trust, err := p.Compile()
		if err != nil {
			t.Fatal(err)
		}
		return trust
	}
}

func describe(trust *trustpkg.Trust) string {
	var b strings.Builder
	for _, m := range trust.Maps() {
		fmt.Fprintf(&b, "%s: %s, %d keys, %q %q dns_only=%t crl=%t cost=%v\n", m.Name, m.ID, len(m.Verifiers), m.DNS, m.URL, m.DNSOnly, m.CRL, m.Cost)
	}
	for _, r := range trust.Rules() {
		var maps []string
		for _, m := range r.Maps {
			maps = append(maps, m.Name)
		}
		fmt.Fprintf(&b, "%s: %d of %v %s %s %v %v %v no_downgrade=%t owner_policies=%t report_only=%t\n", r.Name, r.Quorum, maps,
			r.Fail, r.PlainHTTP, r.Timeout, r.Refresh, r.MaxAge, r.NoDowngrade, r.OwnerPolicies, r.ReportOnly)
		fmt.Fprintf(&b, "  trusted %v distrusted %v exempt %v\n  %v\n", r.HighlyTrusted, r.Distrusted, r.Exempt, &r.Policy)
	}
	cas := trust.CAs()
	fmt.Fprintf(&b, "%s; %s; %s\n", cas["us"].Country, cas["isrg"].Organization, cas["corp"].Certificates[0].Subject)
	return strings.NewReplacer(v1Root, "ROOT", policy.KeyHash{1}.String(), "ONE", policy.KeyHash{2}.String(), "TWO").Replace(b.String())
}

func TestPackagesOfVersion1(t *testing.T) {
	const want = `main: d7d215c4bb97472adcfa06027cd177bb, 2 keys, "map.example.net" "https://map.example.net" dns_only=true crl=false cost=2.5
spare: 8f8a02b945960690d7408f9c07b7e0b5, 1 keys, "" "http://spare.example.net/map" dns_only=false crl=true cost=1
*: 0 of [main spare] soft upgrade 2s 10m0s 24h0m0s no_downgrade=false owner_policies=false report_only=false
  trusted [] distrusted [] exempt []
  no restrictions
example.com: 2 of [spare main] hard block 3s 5m0s 12h0m0s no_downgrade=true owner_policies=true report_only=false
  trusted [ROOT] distrusted [TWO] exempt [ONE]
  issuers [ROOT]; subdomains ["*.api.example.com"]; wildcard_forbidden true; max_lifetime 90d
example.org: 2 of [spare main] hard block 3s 5m0s 12h0m0s no_downgrade=true owner_policies=true report_only=false
  trusted [ROOT] distrusted [TWO] exempt [ONE]
  issuers [ROOT]; subdomains ["*.api.example.com"]; wildcard_forbidden true; max_lifetime 90d
test.example.com: 1 of [spare] soft allow 3s 5m0s 12h0m0s no_downgrade=true owner_policies=true report_only=true
  trusted [ROOT] distrusted [TWO] exempt []
  issuers [ROOT]; subdomains ["*.api.example.com"]; wildcard_forbidden true; max_lifetime 90d
US; Internet Security Research Group; CN=Fixture Root
`
	signed := compiled(t)(trustpkg.LoadSigned(v1+"trust.signed", v1Publisher))
	for name, trust := range map[string]*trustpkg.Trust{
		"trust.yaml":   compiled(t)(trustpkg.Load(v1 + "trust.yaml")),
		"local.yaml":   compiled(t)(trustpkg.Load(v1 + "local.yaml")),
		"trust.signed": signed,
	} {
		if got := describe(trust); got != want {
			t.Errorf("%s:\n%s\nwant\n%s", name, got, want)
		}
	}
	s, end := signed.Signed(), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	if s.Serial != 7 || s.CheckExpiry(end.Add(-time.Second)) != nil || !errors.Is(s.CheckExpiry(end), trustpkg.ErrExpired) {
		t.Errorf("serial %d, expires %v", s.Serial, s.Expires)
	}
}

func TestPolicyFileOfVersion1(t *testing.T) {
	got, cas, err := trustpkg.LoadPolicy(v1+"policy.yaml", compiled(t)(trustpkg.Load(v1+"trust.yaml")))
	if err != nil || len(cas) != 1 {
		t.Fatal(cas, err)
	}
	root, _ := policy.ParseKeyHash(v1Root)
	want := &policy.Policy{
		Issuers:           &policy.Attribute[[]policy.KeyHash]{Value: []policy.KeyHash{{1}, root, {3}}, Inherited: true},
		Subdomains:        &policy.Attribute[[]string]{Value: []string{"www.example.com", "*.api.example.com"}, Inherited: true},
		WildcardForbidden: &policy.Attribute[bool]{Value: true, Inherited: true},
		MaxLifetime:       &policy.Attribute[time.Duration]{Value: 90 * 24 * time.Hour, Inherited: true},
	}
	if !reflect.DeepEqual(got, want) || policy.HashKey(cas[0].RawSubjectPublicKeyInfo) != root {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestANewerVersionIsRefusedByName(t *testing.T) {
	load := func(path string) error { _, err := trustpkg.Load(path); return err }
	for _, c := range []struct {
		changed, opened, version string
		open                     func(path string) error
	}{
		{"trust.yaml", "trust.yaml", "version: ", load},
		{"base.yaml", "trust.yaml", "version: ", load},
		{"trust.signed", "local.yaml", "fpki trust package ", load},
		{"policy.yaml", "policy.yaml", "version: ", func(path string) error { _, _, err := trustpkg.LoadPolicy(path, nil); return err }},
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, c.changed)
		old, err := os.ReadFile(v1 + c.changed)
		newer := bytes.Replace(old, []byte(c.version+"1"), []byte(c.version+"99\nlater: field"), 1)
		if err := errors.Join(err, os.CopyFS(dir, os.DirFS(v1)), os.WriteFile(path, newer, 0o600)); err != nil {
			t.Fatal(err)
		}
		err = c.open(filepath.Join(dir, c.opened))
		if !errors.Is(err, trustpkg.ErrNewerFormat) || !strings.Contains(err.Error(), c.changed) || !strings.Contains(err.Error(), "has version 99") {
			t.Errorf("%s: %v", c.changed, err)
		}
		if after, _ := os.ReadFile(path); !bytes.Equal(after, newer) {
			t.Errorf("%s was changed", c.changed)
		}
	}
}

func TestMaxSizeIsTheReaders(t *testing.T) {
	if trustpkg.MaxSize != yamlfile.MaxSize {
		t.Errorf("%d and %d", trustpkg.MaxSize, yamlfile.MaxSize)
	}
}
