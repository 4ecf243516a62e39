package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance/http3site"
)

// TestHTTP3Scripts also serves some of the fixture's sites over HTTP/3, x at $x_h3.
func TestHTTP3Scripts(t *testing.T) {
	f := newFixture(t)
	for _, name := range []string{"honest", "suspect", "free"} {
		server := http3site.Start(f.sites[name])
		t.Cleanup(server.Close)
		f.env[name+"_h3"] = server.Addr
	}
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/http3",
		Setup: f.install,
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField, "requests": f.requests},
	})
}
