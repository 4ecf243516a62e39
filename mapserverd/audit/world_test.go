package audit_test

import (
	"context"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/trustpkg"
)

var (
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})
)

func issue(names ...string) *testca.Cert { return issuer.Issue(testca.Spec{Names: names}) }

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

// A world is a real map at a URL that survives its restarts, and an auditor's folder.
type world struct {
	testing.TB
	*mapserverd.Server
	config  mapserverd.Config
	handler atomic.Pointer[http.Handler]
	ahead   atomic.Int64 // of the system's clock, for all in the world
	audit   audit.Config
}

func newWorld(tb testing.TB, logs ...*ctlogtest.Log) *world {
	w := &world{TB: tb}
	w.config = mapserverd.Config{Dir: tb.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}, Now: w.now, CacheSize: 8 << 20}
	web := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) { (*w.handler.Load()).ServeHTTP(out, r) }))
	tb.Cleanup(web.Close)
	w.audit = audit.Config{Dir: tb.TempDir(), Now: w.now, Maps: []*trustpkg.EffectiveMap{{Name: "main", URL: web.URL}}}
	w.follow(logs...)
	w.restart()
	w.trustKeys()
	tb.Cleanup(func() { _ = w.Close() })
	return w
}

func (w *world) now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

func (w *world) serve(h http.Handler) { w.handler.Store(&h) }

// follow takes effect at a restart. The map reads each log once.
func (w *world) follow(logs ...*ctlogtest.Log) {
	if len(logs) > 0 {
		list := filepath.Join(w.TempDir(), "logs.json")
		check(w, os.WriteFile(list, ctlogtest.List(logs...), 0o600))
		w.config.Logs = mapserverd.LogsConfig{List: list, Poll: time.Hour}
	}
}

func (w *world) restart() {
	if w.Server != nil {
		check(w, w.Close())
	}
	w.Server = must(mapserverd.Open(context.Background(), w.config))
	w.serve(w.Handler())
}

func (w *world) trustKeys() {
	w.audit.Maps[0].Verifiers = nil
	for _, key := range w.VerifierKeys() {
		w.audit.Maps[0].Verifiers = append(w.audit.Maps[0].Verifiers, must(note.NewVerifier(key)))
	}
}

func (w *world) add(certs ...*testca.Cert) {
	for _, c := range certs {
		check(w, w.Add(w.Context(), c.DER()))
	}
}

func (w *world) until(what string, done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatal("gave up waiting for", what)
		}
	}
}

func (w *world) catchUp(since time.Time) {
	w.until("the logs", func() bool {
		check(w, w.SignHead(w.Context()))
		return !w.Status().CompleteThrough.Before(since.Truncate(time.Millisecond))
	})
}

// round runs an auditor of its own, so each one resumes from the disk.
func (w *world) round(heads ...[]byte) audit.Report {
	a := must(audit.Open(w.audit))
	defer func() { check(w, a.Close()) }()
	must(a.Hear(heads))
	return a.Round(w.Context())[0]
}

func (w *world) clean(heads ...[]byte) audit.Report {
	w.Helper()
	r := w.round(heads...)
	if len(r.Findings)+len(r.Failures) > 0 {
		w.Fatalf("a false alarm: %+v", r)
	}
	return r
}

// finds wants one finding, whose evidence holds.
func (w *world) finds(kind audit.Kind, proven bool, heads ...[]byte) audit.Finding {
	w.Helper()
	r := w.round(heads...)
	if len(r.Findings) != 1 || r.Findings[0].Kind != kind || r.Findings[0].Proven != proven {
		w.Fatalf("want only %s, proven %v; got %+v", kind, proven, r)
	}
	f := r.Findings[0]
	data := must(os.ReadFile(f.Evidence))
	if got, err := audit.VerifyEvidence(data, w.audit.Maps); err != nil || got.Proven != proven || got.Kind != kind {
		w.Fatalf("the evidence gives %+v, %v", got, err)
	}
	w.tamper(data)
	if again := w.round(); !slices.Contains(again.Findings, f) {
		w.Fatalf("the next run has forgotten it: %+v", again)
	}
	return f
}
