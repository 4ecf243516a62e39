package main

import (
	"bytes"
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestWatchScripts(t *testing.T) {
	runPolicyScripts(t, testscript.Params{Dir: "testdata/watch"}, "cat", testenv.Program(t, "cat"), "false", testenv.Program(t, "false"))
}

func TestWatchAtAnIntervalOutlastsAnOutage(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	w.Map.Add(w.Trusted.Issue(conformance.Spec{Names: []string{"a.example.com"}}))
	trust := filepath.Join(t.TempDir(), "trust.yaml")
	text := "version: 1\nmaps: {main: {keys: [\"" + w.Map.Server.VerifierKey() + "\"], url: \"" + w.Map.URL + "\"}}\nrules: [{names: [example.com]}]\n"
	if err := os.WriteFile(trust, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var rounds atomic.Int32
	w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if strings.HasPrefix(req.URL.Path, route.ListingPath) {
			switch rounds.Add(1) {
			case 1:
				rw.WriteHeader(http.StatusServiceUnavailable)
				return
			case 3:
				cancel()
			}
		}
		w.Map.Server.Handler().ServeHTTP(rw, req)
	}))
	var stdout, stderr bytes.Buffer
	args := []string{"watch", "--trust", trust, "--every", "1s", "example.com"}
	code := cli.Run(ctx, newRoot(newOutput(&stdout, &stderr, args)), args)
	if code != 0 || strings.Count(stdout.String(), "a.example.com") != 1 || strings.Count(stderr.String(), "503") != 1 {
		t.Errorf("exit code %d\n%s%s", code, &stdout, &stderr)
	}
}
