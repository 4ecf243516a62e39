package main

import (
	"slices"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testca"
)

// TestOwnerScripts gives each script a world of its own, as they change the maps.
func TestOwnerScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/owner",
		Setup: func(env *testscript.Env) error { return newOwnerFixture(env).install(env) },
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField, "expand": expand},
	})
}

func newOwnerFixture(env *testscript.Env) *fixture {
	w := conformance.NewEmptyWorld()
	env.Defer(w.Close)
	corp, other := w.NewCA("Corp Root"), w.NewCA("Other CA")
	issuing := corp.Intermediate("Corp Issuing")
	f := &fixture{env: map[string]string{"closed": closedAddr, "GORACE": "atexit_sleep_ms=0"}, files: map[string][]byte{
		"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM(), "corp.key": testca.KeyPEM(corp.Key), "issuing.key": testca.KeyPEM(issuing.Key),
	}}
	for prefix, spec := range map[string]conformance.MapSpec{
		"":           {Names: []string{"example.com"}},
		"elsewhere_": {Names: []string{"example.net"}},
		"narrow_":    {Names: []string{"example.com"}, CAs: []*conformance.CA{other}},
	} {
		m := w.NewMap(spec)
		f.env[prefix+"key"], f.env[prefix+"url"] = m.Server.VerifierKey(), m.URL
	}
	api := []string{"api.example.com"}
	pre := issuing.Issue(conformance.Spec{Names: api, Precertificate: true})
	for name, c := range map[string]*conformance.Certificate{
		"owner": issuing.Issue(conformance.Spec{Names: api, Policy: conformance.OnlyIssuers(corp)}),
		"pre":   pre, "final": pre.Final(), "direct": corp.Issue(conformance.Spec{Names: api}), "rogue": other.Issue(conformance.Spec{Names: api}),
	} {
		f.files[name+".pem"], f.files[name+".key"], f.env[name+"_id"] = c.PEM(), c.KeyPEM(), c.ID.String()
		f.files[name+"-mixed.pem"] = slices.Concat(corp.PEM(), issuing.PEM(), c.KeyPEM(), c.PEM())
	}
	f.files["trust.yaml"] = []byte(fixturePackage)
	return f
}
