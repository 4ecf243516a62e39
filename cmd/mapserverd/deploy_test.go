package main

import (
	"bufio"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
)

func findIn(t *testing.T, file, pattern string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Checkout(), file))
	check(t, err)
	match := regexp.MustCompile(pattern).FindSubmatch(data)
	if match == nil {
		t.Fatalf("%s has no %s", file, pattern)
	}
	return string(match[1])
}

func TestDockerfile(t *testing.T) {
	// A dry run, as -trimpath would compile everything again.
	args := strings.Fields(findIn(t, "deploy/Dockerfile", `RUN CGO_ENABLED=0 go build (.*)`))
	build := exec.CommandContext(t.Context(), "go", append([]string{"build", "-n"}, args...)...)
	build.Dir, build.Env = testenv.Checkout(), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Errorf("%v\n%.2000s", err, out)
	}
	check(t, json.Unmarshal([]byte(findIn(t, "deploy/Dockerfile", `\nCMD (.*)`)), &args))
	serve(t, t.TempDir(), append(args[1:], "--dir", "map", "--http", "0", "--names", "example.com")...).stop(t, os.Interrupt)
}

func TestManualHasEachFlag(t *testing.T) {
	newServe().Flags().VisitAll(func(f *pflag.Flag) { findIn(t, "docs/running-a-map.md", "`(--"+f.Name+")[ `]") })
}

// The unit's command, with the example file and its places moved to the test's own.
func TestUnitWithExampleConfig(t *testing.T) {
	crls := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(issuer.CRL(time.Now(), site)) }))
	defer crls.Close()
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	args := strings.Fields(findIn(t, "deploy/mapserverd.service", `ExecStart=\S+ (.*)`))
	args = append(args, "--config", filepath.Join(testenv.Checkout(), "deploy/mapserverd.yaml"),
		"--dir", "map", "--roots", "root.pem", "--http", "0", "--metrics", "0", "--crl", crls.URL, "--crl-allow", "127.0.0.1")
	cmd := command(t, dir, args...)
	stderr, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	var line struct{ Msg, HTTP, Metrics string }
	for lines := bufio.NewScanner(stderr); line.Msg != "serving"; {
		if !lines.Scan() || json.Unmarshal(lines.Bytes(), &line) != nil {
			t.Fatalf("the log has %q", lines.Text())
		}
	}
	get := func(addr, path string) string {
		text, err := getText("http://"+addr+path, time.Minute)
		check(t, err)
		return text
	}
	if get(line.HTTP, "/readyz") != "ok\n" || strings.Contains(get(line.HTTP, "/metrics"), "fpki_map_") {
		t.Error("it is not ready, or its metrics are public")
	}
	get(line.HTTP, "/v1/answer/example.com")
	get(line.HTTP, "/v1/answer/example.org")
	body, err := json.Marshal(map[string][][]byte{"chain": {site.Leaf.Raw}}) // without its issuer
	check(t, err)
	response, err := http.Post("http://"+line.HTTP+route.ChainPath, "application/json", strings.NewReader(string(body)))
	check(t, err)
	response.Body.Close()
	deadline := time.Now().Add(time.Minute)
	for _, want := range []string{
		`lookups_total{result="ok",way="http"} 1`, `lookups_total{result="outside",way="http"} 1`,
		`rejects_total{cause="no chain to a supported CA"} 1`, `crl_fetches_total{result="fetched"} 1`,
	} {
		for ; !strings.Contains(get(line.Metrics, "/metrics"), want); time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("no %s in\n%s", want, get(line.Metrics, "/metrics"))
			}
		}
	}
	if out, _ := command(t, dir, args...).CombinedOutput(); !strings.Contains(string(out), "cannot open the map in map: another process is using it") {
		t.Errorf("a second process: %s", out)
	}
}
