package main

import (
	"crypto/x509"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/mapserverd"
)

func TestShardScripts(t *testing.T) {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	corp, other := w.NewCA("Corp Root"), w.NewCA("Other CA")
	f := &fixture{files: map[string][]byte{"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM()}, env: map[string]string{"GORACE": "atexit_sleep_ms=0"}}
	start := func(name, dir, names string, index, count int, ca *conformance.CA) {
		s, err := mapserverd.Open(t.Context(), mapserverd.Config{Dir: dir, Names: []string{names}, Shard: mapserverd.Shard{Index: index, Count: count},
			Roots: []*x509.Certificate{ca.Certificate, other.Certificate}, CacheSize: 16 << 20})
		if err != nil {
			t.Fatal(err)
		}
		front := httptest.NewServer(s.Handler())
		t.Cleanup(func() { front.Close(); _ = s.Close() })
		f.env[name+"_key"], f.env[name+"_url"] = s.VerifierKey(), front.URL
		f.env[name] = fmt.Sprintf("%s: {keys: [%q], url: %q}", name, s.VerifierKey(), front.URL)
	}
	first, twin := t.TempDir(), t.TempDir()
	if _, err := mapserverd.EnsureKeys(first); err != nil { // a key that has signed cannot start a new map
		t.Fatal(err)
	}
	key, err := os.ReadFile(filepath.Join(first, "key"))
	if err == nil {
		err = os.WriteFile(filepath.Join(twin, "key"), key, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	start("low", first, "*", 1, 2, corp)
	start("third", t.TempDir(), "*", 3, 4, corp)
	start("fourth", t.TempDir(), "*", 4, 4, corp)
	start("com", t.TempDir(), "com", 1, 1, corp)
	start("lacking", t.TempDir(), "com", 2, 2, other)
	start("twin", twin, "com", 2, 2, corp)
	owner := corp.Issue(conformance.Spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(corp)})
	f.files["owner.pem"], f.files["owner.key"] = owner.PEM(), owner.KeyPEM()
	f.files["rogue.pem"] = other.Issue(conformance.Spec{Names: []string{"example.com"}}).PEM()
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/shards",
		Setup: f.install,
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField, "expand": expand},
	})
}
