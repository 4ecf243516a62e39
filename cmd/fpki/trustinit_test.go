package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestRolloutScripts(t *testing.T) {
	f := newRolloutFixture(t)
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/rollout",
		Setup: f.install,
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField, "expand": expand},
	})
}

func newRolloutFixture(t *testing.T) *fixture {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	corp, other, twin := w.NewCA("Corp Root"), w.NewCA("Other CA"), w.NewCA("corp root")
	evil := w.NewCA("x\"]}\nrules: [{names: [evil.test]}]\u2028a: \u0085b: %s\x1b")
	m := w.NewMap(conformance.MapSpec{})
	narrow := w.NewMap(conformance.MapSpec{CAs: []*conformance.CA{other}, Names: []string{"example.com"}})
	f := &fixture{files: map[string][]byte{"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM(), "other.pem": other.PEM()},
		env: map[string]string{
			"key": m.Server.VerifierKey(), "url": m.URL, "zone": m.Zone, "dns": m.DNSAddr, "closed": closedAddr,
			"narrow_key": narrow.Server.VerifierKey(), "narrow_url": narrow.URL, "narrow_zone": narrow.Zone, "narrow_dns": narrow.DNSAddr,
			"nextweek": stamp(w.Now().AddDate(0, 0, 7)), "GORACE": "atexit_sleep_ms=0",
		}}
	add := func(file string, ca *conformance.CA, name string, spec conformance.Spec) *conformance.Certificate {
		spec.Names = []string{name}
		c := ca.Issue(spec)
		f.files[file+".pem"] = c.PEM()
		m.Add(c)
		return c
	}
	add("apex", corp.Intermediate("Corp Issuing"), "example.com", conformance.Spec{})
	add("wild", evil, "*.example.com", conformance.Spec{})
	m.Revoke(add("revoked", other, "example.com", conformance.Spec{}))
	add("early", twin, "example.com", conformance.Spec{NotBefore: w.Now().AddDate(0, 0, 1)})
	add("strict", corp, "example.org", conformance.Spec{Policy: conformance.OnlyIssuers(corp)})
	add("twin", twin, "example.org", conformance.Spec{})
	f.files["rogue.pem"] = other.Issue(conformance.Spec{Names: []string{"example.com"}}).PEM()
	return f
}

func TestImportedOwnersCanBeIncluded(t *testing.T) {
	var stdout, stderr bytes.Buffer
	args := []string{"trust", "import-ccadb", testenv.Data(t, "roots/ccadb-included.csv")}
	if code := cli.Run(t.Context(), newRoot(newOutput(&stdout, &stderr, args)), args); code != 0 {
		t.Fatalf("exit code %d: %s", code, &stderr)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "owners.yaml"), stdout.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	pkg, err := trustpkg.Parse(filepath.Join(dir, "trust.yaml"), []byte(`version: 1
include: [owners.yaml]
rules: [{names: [example.com], highly_trusted: [google-trust-services-llc], quorum: 0}]
`))
	if err != nil {
		t.Fatal(err)
	}
	trust, err := pkg.Compile()
	if err != nil {
		t.Fatal(err)
	}
	if keys := trust.RuleFor("example.com").HighlyTrusted; len(keys) != 4 {
		t.Errorf("Google has the keys %v", keys)
	}
}
