package mapserverd_test

import (
	"errors"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// An app is a hard-fail client that keeps one disk cache through all its trust packages.
type app struct {
	t        *testing.T
	w        *conformance.World
	cache    string
	verifier *fpkitls.Verifier
	client   *http.Client
	faults   atomic.Int64
}

func newApp(t *testing.T, w *conformance.World, keys ...string) *app {
	a := &app{t: t, w: w, cache: t.TempDir()}
	a.trust(keys...)
	t.Cleanup(func() { _ = a.verifier.Close() })
	return a
}

func (a *app) trust(keys ...string) {
	if a.verifier != nil {
		check(a.t, a.verifier.Close())
	}
	pkg := a.w.Package()
	pkg.Maps["main"] = trustpkg.Map{Keys: keys, URL: a.w.Map.URL}
	for i := range pkg.Rules {
		pkg.Rules[i].Fail, pkg.Rules[i].Timeout = trustpkg.Hard, new(time.Minute)
	}
	a.verifier = a.w.NewVerifier(pkg, fpkitls.WithCacheDir(a.cache), fpkitls.WithEvents(func(e fpkitls.Event) {
		if _, isVerdict := e.(fpkitls.Verdict); !isVerdict {
			a.faults.Add(1)
		}
	}))
	a.client = a.w.Wrap(a.verifier)
}

func (a *app) get(name string) error {
	response, err := a.client.Get("https://" + name)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// carriesOn visits a name that it knows, and one that takes a new answer.
func (a *app) carriesOn(fresh string) {
	a.t.Helper()
	check(a.t, errors.Join(a.get("known.example.com"), a.get(fresh)))
	if n := a.faults.Load(); n > 0 {
		a.t.Fatalf("the client reports %d faults", n)
	}
}

func TestClientsCarryOnThroughRotations(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	for _, label := range []string{"known", "a", "b", "c", "d", "e", "f"} {
		w.Protect(label + ".example.com")
	}
	_, rogue := w.Protect("attacked.example.com")
	w.Route("attacked.example.com", rogue)
	s := w.Map.Server
	old := s.VerifierKey()
	stale, moving := newApp(t, w, old), newApp(t, w, old)
	stale.carriesOn("a.example.com")
	moving.carriesOn("a.example.com")

	check(t, s.Rotate(t.Context(), mapserverd.NewSalt))
	stale.carriesOn("b.example.com")

	check(t, s.Rotate(t.Context(), mapserverd.NewKey))
	next := s.VerifierKey()
	early := newApp(t, w, next)
	moving.trust(next, old)
	for _, a := range []*app{stale, moving, early} {
		a.carriesOn("c.example.com")
	}

	check(t, s.Rotate(t.Context(), mapserverd.RetireKey))
	moving.carriesOn("d.example.com")
	early.carriesOn("d.example.com")
	moving.trust(next)
	moving.carriesOn("e.example.com")
	expectRefusal := func(err error, want fpkitls.Reason) {
		t.Helper()
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); !ok || refusal.Reason != want {
			t.Errorf("want a refusal for %s, got %v", want, err)
		}
	}
	expectRefusal(moving.get("attacked.example.com"), fpkitls.ReasonIssuer)
	expectRefusal(stale.get("f.example.com"), fpkitls.ReasonUnavailable)
}
