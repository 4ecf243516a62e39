package main

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
)

func TestConformanceServerScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/conformanceserver",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
		Setup: func(env *testscript.Env) error {
			w := conformance.NewWorld()
			env.Defer(w.Close)
			w.Map.Add(w.Trusted.Issue(conformance.Spec{Names: []string{"example.com"}}))
			down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(http.StatusServiceUnavailable)
			}))
			env.Defer(down.Close)
			env.Setenv("KEY", w.Map.Server.VerifierKey())
			env.Setenv("OTHER", w.NewMap(conformance.MapSpec{}).Server.VerifierKey())
			env.Setenv("URL", w.Map.URL)
			env.Setenv("DOWN", down.URL)
			env.Setenv("ZONE", w.Map.Zone)
			env.Setenv("DNS", w.Map.DNSAddr)
			return nil
		},
	})
}
