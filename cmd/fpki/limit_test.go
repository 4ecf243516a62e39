package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/ccadb"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/mapcheck"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// inProcess runs the command where a cap on memory can see it, and returns all that it wrote.
// The error holds that too, after the exit code.
func inProcess(t *testing.T, stdin io.Reader, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	root := newRoot(newOutput(&stdout, &stderr, args))
	root.SetIn(stdin)
	code := cli.Run(t.Context(), root, args)
	said := stderr.String() + stdout.String()
	if code != 0 {
		return said, fmt.Errorf("exit %d: %s", code, said)
	}
	return said, nil
}

func tempFile(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	must(0, os.WriteFile(path, data, 0o600))
	return path
}

// A limitWorld has one CA, and a package whose rule for example.com has its map.
type limitWorld struct {
	*conformance.World
	t     *testing.T
	flags []string
}

func newLimitWorld(t *testing.T) *limitWorld {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	w.Trusted = w.NewCA("Corp Root")
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	roots := tempFile(t, "roots.pem", w.RootsPEM())
	trust := tempFile(t, "trust.yaml", fmt.Appendf(nil, `version: 1
cas: {corp: {files: [%q]}}
maps: {main: {keys: [%q], url: %q}}
rules: [{names: [example.com], highly_trusted: [corp]}]
`, roots, w.Map.Server.VerifierKey(), w.Map.URL))
	return &limitWorld{w, t, []string{"--trust", trust, "--roots", roots, "--resolver", w.Map.DNSAddr}}
}

// run runs a command that takes a trust package.
func (s *limitWorld) run(args ...string) (string, error) {
	return inProcess(s.t, nil, slices.Concat(args, s.flags)...)
}

func TestLimitsOnInput(t *testing.T) {
	padded := func(text []byte, n int, with string) []byte {
		return append(text, strings.Repeat(with, n-len(text))...)
	}
	key := filepath.Join(t.TempDir(), "trust.key")
	must(inProcess(t, nil, "trust", "keygen", "--out", key, "example.com/trust"))
	testenv.Limits(t,
		testenv.Limit{Row: "A publisher's key file", Value: maxKeyFile, Past: "a.key: the file is over", Try: func(n int) error {
			_, err := readSigningKey(newOutput(io.Discard, io.Discard, nil), tempFile(t, "a.key", padded(must(os.ReadFile(key)), n, "#")))
			return err
		}},
		testenv.Limit{Row: "A publisher's key file", Value: maxKeyFile, Past: "a.pub: the file is over", Try: func(n int) error {
			_, err := publisherKeys([]string{tempFile(t, "a.pub", padded(must(os.ReadFile(key+".pub")), n, "#"))})
			return err
		}},
		testenv.Limit{Row: "CCADB's report", Value: ccadb.MaxSize, Past: "r.csv: the file is over", Memory: 12 * ccadb.MaxSize, Slow: true, Try: func(n int) error {
			report := fmt.Appendf(nil, "Owner,Trust Bits,PEM Info\nAcme,Websites,\"%s\"\n", testca.NewRoot("Root", testca.Options{}).PEM())
			_, err := inProcess(t, nil, "trust", "import-ccadb", tempFile(t, "r.csv", padded(report, n, "\n")))
			return err
		}},
		testenv.Limit{Row: "`conformance reference`: its input", Value: maxCaseSize, Past: "in at most 16777216 bytes", Memory: 8 * maxCaseSize, Slow: true, Try: func(n int) error {
			input := must(json.Marshal(must(cases.All())[0].Input))
			_, err := inProcess(t, bytes.NewReader(append(padded(input[:len(input)-1], n-1, " "), '}')), "conformance", "reference")
			return err
		}},
	)
}

func TestLimitsOnRequests(t *testing.T) {
	s := newLimitWorld(t)
	get := func(h http.HandlerFunc) error {
		site := httptest.NewServer(h)
		defer site.Close()
		_, err := s.run("get", "--connect-to", site.Listener.Addr().String(), "http://example.net/0")
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "`get`: time; header; redirects", Value: maxHeaderBytes, Past: "headers exceeded", Try: func(n int) error {
			return get(func(w http.ResponseWriter, _ *http.Request) {
				if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
					defer conn.Close()
					_, _ = io.WriteString(conn, testenv.WithHeader(n))
				}
			})
		}},
		testenv.Limit{Row: "`get`: time; header; redirects", Value: maxRedirects, Past: "more than 10 redirects", Try: func(n int) error {
			return get(func(w http.ResponseWriter, req *http.Request) {
				if hops := must(strconv.Atoi(req.URL.Path[1:])); hops < n {
					http.Redirect(w, req, fmt.Sprint("/", hops+1), http.StatusFound)
				}
			})
		}},
		testenv.Limit{Row: "`conformance server`: a run", Value: mapcheck.MaxNames, Past: "there are 101 names", Memory: 64 << 20, Slow: true, Try: func(n int) error {
			args := []string{"conformance", "server", "--map-key", s.Map.Server.VerifierKey(), "--map-url", s.Map.URL}
			for i := range n {
				args = append(args, fmt.Sprintf("n%d.example.com", i))
			}
			_, err := inProcess(t, nil, args...)
			return err
		}},
	)
}

// Each command passes with its default, and fails with a short time if what it waits for hangs.
func TestLimitsOnTime(t *testing.T) {
	byDefault := func(command, flag string) time.Duration {
		cmd, _, _ := newRoot(newOutput(io.Discard, io.Discard, nil)).Find(strings.Fields(command))
		return must(cmd.Flags().GetDuration(flag))
	}
	testenv.Stated(t, "`get`: time; header; redirects", byDefault("get", "timeout"))
	testenv.Stated(t, "`lookup`, `trust`: a reply from a map", byDefault("lookup", "timeout"), byDefault("trust check", "timeout"), byDefault("trust init", "timeout"))
	testenv.Stated(t, "`submit`, `revoke`: one map", byDefault("submit", "timeout"), byDefault("revoke", "timeout"))
	testenv.Stated(t, "`watch`: one listing; the hook", byDefault("watch", "timeout"), byDefault("watch", "hook-timeout"))
	testenv.Stated(t, "`conformance client`: a case; its output", byDefault("conformance client", "timeout"))
	testenv.Stated(t, "`staple`: the reload command", reloadTimeout)

	s, sleep := newLimitWorld(t), testenv.Program(t, "sleep")
	c := s.Trusted.Issue(conformance.Spec{Names: []string{"example.com"}})
	chain, key := tempFile(t, "chain.pem", c.PEM()), tempFile(t, "key.pem", c.KeyPEM())
	check := func(name string, try func(hang bool) error, past ...string) {
		t.Run(name, func(t *testing.T) {
			defer testenv.Cap(t, 64<<20)()
			err := try(true)
			if slices.ContainsFunc(past, func(part string) bool { return !strings.Contains(fmt.Sprint(err), part) }) {
				t.Errorf("got %v, want %q", err, past)
			}
			if err := try(false); err != nil {
				t.Errorf("in time: %v", err)
			}
		})
	}
	ask := func(args ...string) func(bool) error {
		return func(hang bool) (err error) {
			if !hang {
				_, err = s.run(args...)
				return err
			}
			s.Map.Intercept(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
			defer s.Map.Intercept(nil)
			_, err = s.run(append(args, "--timeout", "20ms")...)
			return err
		}
	}
	seconds := map[bool]string{false: "0", true: "600"}

	check("get", ask("get", "--connect-to", strings.TrimPrefix(s.Map.URL, "http://"), "http://example.net/"), "exit 3", "--timeout of 20ms")
	check("submit", ask("submit", chain), "exit 3", "Map main: unreachable")
	check("lookup", ask("lookup", "example.com"), "exit 3", "Map main proves nothing", "no answer in time (20ms)")
	check("trust check", ask("trust", "check"), "exit 3", "no answer in time (20ms)")
	check("trust init", ask("trust", "init", "--out", filepath.Join(t.TempDir(), "new.yaml"), "example.com"), "exit 3", "no answer in time (20ms)")
	check("watch", ask("watch", "example.com"), "exit 3", "did not end within 20ms")
	check("hook", func(hang bool) error {
		args := []string{"watch", "--state", t.TempDir(), "--hook", sleep, "--hook-arg", seconds[hang], "example.com"}
		if hang {
			args = append(args, "--hook-timeout", "20ms")
		}
		_, err := s.run(args...)
		return err
	}, "exit 1", "the hook failed: it did not end within 20ms")
	check("revoke", ask("revoke", "--key", key, chain), "exit 3", "Map main: unreachable")
	check("reload", func(hang bool) error {
		j := &stapleJob{client: &client{out: newOutput(io.Discard, io.Discard, nil)}, outFile: filepath.Join(t.TempDir(), "out.pem"),
			reload: []string{sleep, seconds[hang]}, reloadWithin: reloadTimeout}
		if hang {
			j.reloadWithin = 20 * time.Millisecond
		}
		return j.install(t.Context(), c.Chain)
	}, "out.pem is written", "did not end within 20ms")
	check("case", func(hang bool) error {
		args := []string{"--", "fpki", "conformance", "reference"} // TestMain has put it on the path
		if hang {
			args = []string{"--timeout", "20ms", "--", sleep, seconds[hang]}
		}
		_, err := inProcess(t, nil, append([]string{"conformance", "client", "--group", "answer/empty"}, args...)...)
		return err
	}, "exit 1", "took more than 20ms")
}
