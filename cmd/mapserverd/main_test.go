package main

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

// noExitPause stops the race detector from sleeping a second as each command ends.
const noExitPause = "atexit_sleep_ms=0"

var (
	root   = testca.NewRoot("Corp Root", testca.Options{})
	issuer = root.Intermediate("Corp Issuer", testca.Options{})
	site   = issuer.Issue(testca.Spec{Names: []string{"www.example.com"}})
	local  = issuer.Issue(testca.Spec{Names: []string{"127.0.0.1"}})
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"mapserverd": main}) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeCertificates(dir string) (err error) {
	other := testca.NewRoot("Other\x1b[31m CA", testca.Options{})
	for name, data := range map[string][]byte{
		"root.pem":       root.PEM(),
		"issuer.pem":     issuer.PEM(),
		"site.pem":       site.PEM(),
		"leaf.der":       site.Leaf.Raw,
		"torn.pem":       site.PEM()[:300],
		"local.pem":      local.PEM(),
		"local.key":      testca.KeyPEM(local.Key),
		"list.crl":       issuer.CRL(time.Now(), site),
		"private.pem":    issuer.Issue(testca.Spec{Names: []string{"db.corp.internal"}}).PEM(),
		"old.pem":        issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotBefore: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)}).PEM(),
		"other.pem":      other.Issue(testca.Spec{Names: []string{"example.com"}}).PEM(),
		"other-root.pem": other.PEM(),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return err
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", noExitPause)
			return writeCertificates(env.WorkDir)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"refuses": refuses},
	})
}

// refuses runs mapserverd and wants exit code 2, with one line on standard error
// and nothing else. A crash has that code too, but more lines.
func refuses(ts *testscript.TestScript, _ bool, args []string) {
	exit, ok := errors.AsType[interface {
		error
		ExitCode() int
	}](ts.Exec("mapserverd", args...))
	stderr := ts.ReadFile("stderr")
	if !ok || exit.ExitCode() != 2 || !strings.HasPrefix(stderr, "mapserverd: ") || strings.Count(stderr, "\n") != 1 || ts.ReadFile("stdout") != "" {
		ts.Fatalf("want exit code 2 and one line, got %v", exit)
	}
}

func TestProgressBar(t *testing.T) {
	for width, want := range map[int]string{
		0:  "",
		11: "\r 25% [####\r",
		56: "\r 25% [######                  ] 7 added, 2 skipped     \r",
	} {
		var out bytes.Buffer
		bar := progressBar{to: &out, width: width}
		bar.show(mapserverd.ImportProgress{ImportCounts: mapserverd.ImportCounts{Added: 7, Skipped: map[string]int{"expired": 2}}, Done: 1, Total: 4})
		if out.String() != want {
			t.Errorf("in %d columns: %q", width, &out)
		}
	}
}
