package fpkitls_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	corp  = "Corp Root"
	other = "Other CA"
	day   = 24 * time.Hour

	// Just past a rule's defaults.
	pastRefresh = 11 * time.Minute
	pastMaxAge  = 25 * time.Hour
)

type (
	certificate = conformance.Certificate
	spec        = conformance.Spec
)

// newWorld starts a world whose map covers a few domains, which is quick to open.
func newWorld(tb testing.TB) *conformance.World {
	tb.TempDir() // the first call settles when the folders go: after the Verifiers that write there
	w := conformance.NewEmptyWorld()
	tb.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA(corp), w.NewCA(other)
	w.Map = newMap(w)
	return w
}

func newMap(w *conformance.World, cas ...*conformance.CA) *conformance.Map {
	return w.NewMap(conformance.MapSpec{CAs: cas, Names: []string{"example.com", "my-example.com", "example.org", "github.io"}})
}

// rule fails hard and trusts corp highly for example.com, less what edits change.
// Its timeout is one that a busy machine does not reach.
func rule(edits ...func(*trustpkg.Rule)) trustpkg.Rule {
	r := trustpkg.Rule{Names: []string{"example.com"}, HighlyTrusted: []string{corp}, Fail: trustpkg.Hard, Timeout: new(time.Minute)}
	for _, edit := range edits {
		edit(&r)
	}
	return r
}

func soft(r *trustpkg.Rule)        { r.Fail = trustpkg.Soft }
func noDowngrade(r *trustpkg.Rule) { r.NoDowngrade = new(true) }

func verifier(w *conformance.World, edits ...func(*trustpkg.Rule)) *fpkitls.Verifier {
	return w.NewVerifier(w.Package(rule(edits...)))
}

func issue(ca *conformance.CA, names ...string) *certificate { return ca.Issue(spec{Names: names}) }

// expect checks the verdict on a certificate: an outcome, or the reason of a refusal.
func expect[Want fpkitls.Outcome | fpkitls.Reason](tb testing.TB, v *fpkitls.Verifier, name string, c *certificate, want Want) fpkitls.Verdict {
	tb.Helper()
	verdict, err := v.CheckChain(tb.Context(), name, c.Chain)
	got := string(verdict.Outcome)
	if verdict.Outcome == fpkitls.Refused {
		got = string(verdict.Reason)
	}
	if got != string(want) {
		tb.Fatalf("got %q, want %q: %v (error %v)", got, want, verdict, err)
	}
	if identified := verdict.Rule != "" && verdict.Reason != fpkitls.ReasonChain; identified && c.ID != (policy.ID{}) && verdict.ID != c.ID {
		tb.Fatalf("got ID %v, want %v: %v", verdict.ID, c.ID, verdict)
	}
	refusal, refused := errors.AsType[*fpkitls.RefusalError](err)
	if stops := verdict.Outcome == fpkitls.Refused && !verdict.ReportOnly; refused != stops || refused != (err != nil) || refused && refusal.Reason != verdict.Reason {
		tb.Fatalf("the error %v does not suit the verdict %v", err, verdict)
	}
	return verdict
}

func mentions(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Errorf("%q is missing from: %s", part, text)
		}
	}
}

type recorder struct {
	mu     sync.Mutex
	events []fpkitls.Event
}

func (r *recorder) option() fpkitls.Option {
	return fpkitls.WithEvents(func(e fpkitls.Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, e)
	})
}

func recorded[E fpkitls.Event](r *recorder) (events []E) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.events {
		if e, ok := e.(E); ok {
			events = append(events, e)
		}
	}
	return events
}
