package main

import (
	"crypto/x509/pkix"
	"math"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/policy"
)

func TestPolicyScripts(t *testing.T) { runPolicyScripts(t, testscript.Params{Dir: "testdata/policy"}) }

func TestPolicyThroughOpenSSL(t *testing.T) {
	openssl := testenv.Program(t, "openssl")
	runPolicyScripts(t, testscript.Params{Files: []string{"testdata/policy/openssl/issue.txtar"}}, "openssl", openssl)
}

// runPolicyScripts gives each script a world of its own, and any variables in pairs.
func runPolicyScripts(t *testing.T, params testscript.Params, variables ...string) {
	params.Cmds = map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField, "expand": expand}
	params.Setup = func(env *testscript.Env) error {
		f, err := newPolicyFixture(env)
		if err != nil {
			return err
		}
		for i := 0; i < len(variables); i += 2 {
			f.env[variables[i]] = variables[i+1]
		}
		return f.install(env)
	}
	testscript.Run(t, params)
}

func newPolicyFixture(env *testscript.Env) (*fixture, error) {
	w := conformance.NewEmptyWorld()
	env.Defer(w.Close)
	corp, other := w.NewCA("Corp Root"), w.NewCA("Other CA")
	issuing := corp.Intermediate("Corp Issuing")
	f := &fixture{
		env: map[string]string{"closed": closedAddr, "GORACE": "atexit_sleep_ms=0", "corp_hash": corp.KeyHash().String()},
		files: map[string][]byte{
			"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM(), "corp.key": testca.KeyPEM(corp.Key),
			"trust.yaml": []byte(fixturePackage + "    owner_policies: true\n"), "off.yaml": []byte(fixturePackage),
			"corp.yaml": []byte("issuers: [corp]\n"),
		},
	}
	newMap := func(prefix, name string) *conformance.Map {
		m := w.NewMap(conformance.MapSpec{Names: []string{name}})
		f.env[prefix+"key"], f.env[prefix+"url"] = m.Server.VerifierKey(), m.URL
		return m
	}
	issue := func(file string, ca *conformance.CA, spec conformance.Spec, names ...string) *conformance.Certificate {
		spec.Names = names
		c := ca.Issue(spec)
		f.files[file+".pem"], f.files[file+".key"], f.env[file+"_id"] = c.PEM(), c.KeyPEM(), c.ID.String()
		return c
	}
	var plain conformance.Spec
	m, broken := newMap("", "example.com"), newMap("broken_", "example.com")
	newMap("elsewhere_", "example.net")

	issue("owner", issuing, plain, "api.example.com", "www.example.com")
	issue("renewed", issuing, conformance.Spec{Precertificate: true}, "api.example.com", "www.example.com")
	issue("rogue", other, plain, "www.example.com")
	issue("moved", other, plain, "api.example.com", "www.example.com")
	issue("apex", issuing, plain, "example.com")
	issue("wild", issuing, plain, "*.example.com")
	issue("wild2", issuing, plain, "*.example.com")
	issue("garbled", corp, conformance.Spec{Extensions: []pkix.Extension{{Id: policy.OID(), Value: []byte("no policy")}}}, "api.example.com")
	m.Add(issue("shop", other, plain, "shop.example.com"))
	m.Revoke(issue("revoked", other, plain, "api.example.com"))
	last := issue("last", issuing, plain, "last.example.com")
	m.Add(last)
	s, err := policy.Publish(last.ID, &policy.Policy{}, math.MaxUint64, last.Key)
	if err != nil {
		return nil, err
	}
	m.Submit(s)
	m.Add(other.Issue(conformance.Spec{Names: []string{"api.example.com"}, NotBefore: w.Now().Add(-time.Hour), Lifetime: time.Hour + 10*time.Minute}))
	w.Advance(20 * time.Minute) // which that one does not outlive
	f.env["now"] = stamp(w.Now())

	var crowd []*conformance.Certificate
	for range 40 {
		crowd = append(crowd, issuing.Issue(conformance.Spec{Names: []string{"api.example.com"}}))
	}
	broken.Add(crowd...)
	broken.Intercept(withoutPages(broken))
	return f, nil
}
