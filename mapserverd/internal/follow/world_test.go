package follow_test

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

var (
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})

	foreign = ctlogtest.EntryOf(issue("example.net"))
)

func issue(name string) *testca.Cert { return issuer.Issue(testca.Spec{Names: []string{name}}) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// bothKinds runs a test against an RFC 6962 log and a static-ct one. A test log signs
// each size once, so the long merge delay keeps its head current on a slow machine.
func bothKinds(t *testing.T, test func(*testing.T, ctlogtest.Options)) {
	t.Parallel()
	for _, tiled := range []bool{false, true} {
		t.Run(fmt.Sprint("tiled=", tiled), func(t *testing.T) {
			t.Parallel()
			test(t, ctlogtest.Options{Tiled: tiled, MMD: time.Hour})
		})
	}
}

func newConfig(tb testing.TB, logs ...*ctlogtest.Log) mapserverd.Config {
	config := mapserverd.Config{
		Dir: tb.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}, CacheSize: 16 << 20,
		Logs: mapserverd.LogsConfig{List: filepath.Join(tb.TempDir(), "list.json"), Poll: 5 * time.Millisecond},
	}
	setList(tb, config, ctlogtest.List(logs...))
	return config
}

func setList(tb testing.TB, config mapserverd.Config, list []byte) {
	check(tb, atomicfile.WriteDisposable(config.Logs.List, list, 0o600))
}

type running struct {
	*mapserverd.Server
	tb     testing.TB
	url    string
	client *testmap.Client

	mu   sync.Mutex
	said bytes.Buffer
}

func start(tb testing.TB, config mapserverd.Config) *running {
	tb.Helper()
	r := &running{tb: tb}
	config.Logger = slog.New(slog.NewTextHandler(r, nil))
	var err error
	r.Server, err = mapserverd.Open(tb.Context(), config)
	check(tb, err)
	web := httptest.NewServer(r.Handler())
	tb.Cleanup(func() {
		web.Close()
		check(tb, r.Close())
	})
	r.url, r.client = web.URL, testmap.Dial(tb, web.URL, r.VerifierKey())
	return r
}

func (r *running) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.said.Write(p)
}

func (r *running) hasSaid(text string) bool { return r.timesSaid(text) > 0 }

func (r *running) timesSaid(text string) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return bytes.Count(r.said.Bytes(), []byte(text))
}

func (r *running) await(what string, done func() bool) {
	r.tb.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.tb.Fatalf("still waiting for %s: %+v", what, r.Status())
		}
	}
}

func (r *running) log(i int) mapserverd.LogStatus { return r.Status().Logs[i] }

func (r *running) awaitComplete() {
	r.tb.Helper()
	r.await("the first catch-up", func() bool { return !r.Status().CompleteThrough.IsZero() })
}

// awaitPolls returns once the map has made two more whole attempts at a log.
func (r *running) awaitPolls(l *ctlogtest.Log) {
	r.tb.Helper()
	polls := func() int { return l.Requests("get-sth") - l.Requests("get-sth-") + l.Requests("checkpoint") }
	before := polls()
	r.await("polls", func() bool { return polls() >= before+3 })
}

func (r *running) has(c *testca.Cert) bool {
	return must(r.client.Lookup(c.Leaf.DNSNames[0])).Has(c.ID())
}

func (r *running) awaitFiled(certs ...*testca.Cert) {
	r.tb.Helper()
	for _, c := range certs {
		r.await(c.Leaf.DNSNames[0], func() bool { return r.has(c) })
	}
}
