package main

import (
	"crypto/x509/pkix"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/policy"
)

// A fixture is a world, with the files and variables through which scripts know it.
// A certificate called x is in x.pem, has the ID $x_id, and is served at $x.
type fixture struct {
	world *conformance.World
	files map[string][]byte
	env   map[string]string
	sites map[string]*conformance.Site
}

// No test listens on port 1, and no system hands it out.
const closedAddr = "127.0.0.1:1"

func newFixture(t *testing.T) *fixture {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	corp, other, evil := w.NewCA("Corp Root"), w.NewCA("Other CA"), w.NewCA("Evil\x1b[2J\u009b\u202e CA")
	issuing := corp.Intermediate("Corp Issuing")
	m := w.NewMap(conformance.MapSpec{})
	narrow := w.NewMap(conformance.MapSpec{CAs: []*conformance.CA{other}, Names: []string{"example.com"}})
	broken := w.NewMap(conformance.MapSpec{})
	f := &fixture{world: w, sites: map[string]*conformance.Site{},
		files: map[string][]byte{"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM(), "other.pem": other.PEM(), "issuing.pem": issuing.PEM()},
		env: map[string]string{
			"key": m.Server.VerifierKey(), "url": m.URL, "zone": m.Zone, "dns": m.DNSAddr, "closed": closedAddr,
			"narrow_key": narrow.Server.VerifierKey(), "narrow_url": narrow.URL,
			"broken_key": broken.Server.VerifierKey(), "broken_url": broken.URL,
			"nextyear": stamp(w.Now().AddDate(1, 0, 0)), "nextweek": stamp(w.Now().AddDate(0, 0, 7)),
			"GORACE": "atexit_sleep_ms=0",
		}}
	f.files["trust.yaml"] = []byte(os.Expand(fixturePackage, func(name string) string { return f.env[name] }))
	spec := func(names ...string) conformance.Spec { return conformance.Spec{Names: names} }

	own := spec("api.example.com", "xn--bcher-kva.example.com")
	own.Policy = conformance.OnlyIssuers(corp)
	honest := f.add("honest", issuing.Issue(own))
	f.add("rogue", other.Issue(spec("api.example.com", "xn--bcher-kva.example.com")))
	f.add("suspect", other.Issue(spec("api.example.com")))
	f.add("evil", evil.Issue(spec("api.example.com", "\x1b]0;title\a.example.com")))
	f.add("fresh", issuing.Issue(spec("api.example.com")))
	f.add("free", other.Issue(spec("free.example.net", "127.0.0.1")))
	f.add("wild", corp.Issue(spec("*.example.com")))
	f.files["leaf.pem"] = (&conformance.Certificate{Chain: honest.Chain[:1]}).PEM()
	f.files["mixed.pem"] = slices.Concat(corp.PEM(), f.files["free.pem"], issuing.PEM(), honest.KeyPEM(), f.files["leaf.pem"])
	f.files["two.pem"] = slices.Concat(f.files["honest.pem"], f.files["rogue.pem"])
	garbled := spec("garbled.example.com")
	garbled.Extensions = []pkix.Extension{{Id: policy.OID(), Value: []byte("no policy")}}
	m.Add(honest, f.add("garbled", corp.Issue(garbled)),
		evil.Issue(spec("evil.example.com", "\x1b]0;title\a.example.com")),
		other.Issue(spec("*.github.io")),
		other.Issue(conformance.Spec{Names: own.Names[:1], Key: honest.Key}))

	pre := issuing.Issue(conformance.Spec{Names: []string{"old.example.com"}, Precertificate: true})
	f.files["pair.pem"] = slices.Concat(pre.PEM(), f.add("revoked", pre.Final()).PEM())
	owned := corp.Issue(spec("owned.example.com"))
	m.Add(pre, owned)
	for _, sign := range []func() (*policy.Statement, error){
		func() (*policy.Statement, error) { return policy.Revoke(pre.ID, issuing.Key) },
		func() (*policy.Statement, error) {
			return policy.Publish(owned.ID, conformance.OnlyIssuers(corp), 7, owned.Key)
		},
	} {
		s, err := sign()
		if err != nil {
			t.Fatal(err)
		}
		m.Submit(s)
	}

	var crowd []*conformance.Certificate
	for range 150 {
		crowd = append(crowd, other.Issue(spec("busy.example.com")))
	}
	m.Add(crowd...)
	broken.Add(crowd[:40]...)
	broken.Intercept(withoutPages(broken))
	return f
}

const fixturePackage = `version: 1
cas:
  corp: {files: [corp.pem]}
maps:
  main: {keys: ["$key"], url: "$url"}
rules:
  - names: [example.com]
    highly_trusted: [corp]
    fail: hard
    timeout: 1m
`

// withoutPages plays a map that gives answers and its charter, and no large blob.
func withoutPages(m *conformance.Map) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if strings.Contains(req.URL.Path, "blob") {
			http.Error(w, "gone \x1b[2J", http.StatusInternalServerError)
			return
		}
		m.Server.Handler().ServeHTTP(w, req)
	})
}

func (f *fixture) add(name string, c *conformance.Certificate) *conformance.Certificate {
	site := f.world.NewSite(c)
	site.Handle(http.HandlerFunc(servePaths))
	f.files[name+".pem"], f.sites[name] = c.PEM(), site
	f.env[name], f.env[name+"_plain"], f.env[name+"_id"] = site.Addr, site.PlainAddr, c.ID.String()
	return c
}

func servePaths(w http.ResponseWriter, req *http.Request) {
	switch req.URL.Path {
	case "/":
		fmt.Fprintln(w, "hello", req.Host, req.Proto)
	case "/go":
		http.Redirect(w, req, req.FormValue("to"), http.StatusFound)
	case "/loop":
		http.Redirect(w, req, "/loop", http.StatusFound)
	case "/binary":
		_, _ = io.WriteString(w, "\x1b[2J\xff\r\n")
	case "/short":
		w.Header().Set("Content-Length", "100")
		_, _ = io.WriteString(w, "the start\n")
	case "/hang":
		select {
		case <-req.Context().Done():
		case <-time.After(time.Minute):
		}
	default:
		http.NotFound(w, req)
	}
}

func (f *fixture) install(env *testscript.Env) error {
	for name, value := range f.env {
		env.Setenv(name, value)
	}
	for name, data := range f.files {
		if err := os.WriteFile(filepath.Join(env.WorkDir, name), data, 0o600); err != nil {
			return err
		}
	}
	return nil
}

// requests SITE N wants a site to have had that many.
func (f *fixture) requests(ts *testscript.TestScript, _ bool, args []string) {
	if n := f.sites[args[0]].Requests(); strconv.Itoa(n) != args[1] {
		ts.Fatalf("%s has had %d requests", args[0], n)
	}
}
