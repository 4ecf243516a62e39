package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

// TestAuditScripts has a map at $url, and at $twin a copy that has gone its own way.
func TestAuditScripts(t *testing.T) {
	fatal := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	ca, dir, twin := testca.NewRoot("Root", testca.Options{}), t.TempDir(), t.TempDir()
	open := func(dir, name string) *mapserverd.Server {
		s, err := mapserverd.Open(t.Context(), mapserverd.Config{Dir: dir, Roots: []*x509.Certificate{ca.Cert}, Names: []string{"example.com"}})
		fatal(err)
		t.Cleanup(func() { _ = s.Close() })
		fatal(s.Add(t.Context(), ca.Issue(testca.Spec{Names: []string{name}}).DER()))
		return s
	}
	first := open(dir, "example.com")
	fatal(first.Close())
	fatal(os.CopyFS(twin, os.DirFS(dir)))
	_, stranger, err := note.GenerateKey(nil, "stranger")
	fatal(err)
	env := []string{"key=" + first.VerifierKey(), "stranger=" + stranger}
	for name, dir := range map[string]string{"url": dir, "twin": twin} {
		web := httptest.NewServer(open(dir, name+".example.com").Handler())
		t.Cleanup(web.Close)
		env = append(env, fmt.Sprintf("%s=%s", name, web.URL))
	}
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "audit"),
		Setup: func(e *testscript.Env) error {
			e.Vars = append(e.Vars, env...)
			return errors.Join(os.WriteFile(filepath.Join(e.WorkDir, "root.pem"), ca.PEM(), 0o600),
				os.WriteFile(filepath.Join(e.WorkDir, "chain.pem"), ca.Issue(testca.Spec{Names: []string{"example.com"}}).PEM(), 0o600))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "json": jsonField, "expand": expand,
			"replace": func(ts *testscript.TestScript, _ bool, args []string) { // FILE PATTERN TEXT
				text := regexp.MustCompile(args[1]).ReplaceAllString(ts.ReadFile(args[0]), args[2])
				ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
			},
		},
	})
}
