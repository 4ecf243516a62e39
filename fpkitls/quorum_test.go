package fpkitls_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

func quorum(n int) func(*trustpkg.Rule) { return func(r *trustpkg.Rule) { r.Quorum = &n } }

func timeout(d time.Duration) func(*trustpkg.Rule) { return func(r *trustpkg.Rule) { r.Timeout = &d } }

func withCosts(pkg *trustpkg.Package, costs map[*conformance.Map]float64) *trustpkg.Package {
	for m, cost := range costs {
		entry := m.Trust()
		entry.Cost = &cost
		pkg.Maps[m.Name] = entry
	}
	return pkg
}

// hang makes a map take requests and never answer them.
func hang(m *conformance.Map) {
	m.Intercept(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
}

func answeredBy(t *testing.T, got fpkitls.Verdict, maps ...*conformance.Map) {
	t.Helper()
	var want []string
	for _, m := range maps {
		want = append(want, m.Name)
	}
	if !slices.Equal(got.Maps, want) {
		t.Errorf("answered by %q, want %q", got.Maps, want)
	}
}

func TestOneHonestMapInTheQuorumIsEnough(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	hiding := newMap(w)
	pkg := func(n int) *trustpkg.Package {
		return withCosts(w.Package(rule(quorum(n))), map[*conformance.Map]float64{hiding: 1, w.Map: 2})
	}
	answeredBy(t, expect(t, w.NewVerifier(pkg(1)), "example.com", rogue.Certificate(), fpkitls.Verified), hiding)
	if w.Map.Requests() != 0 {
		t.Error("the dearer map was asked without need")
	}
	expect(t, w.NewVerifier(pkg(2)), "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
	w.Map.Block()
	mentions(t, expect(t, w.NewVerifier(pkg(2)), "example.com", rogue.Certificate(), fpkitls.ReasonUnavailable).Detail, "quorum of 2 and has 1")
}

func TestMapsThatShareAKeyCountOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	second, c := newMap(w), issue(w.Standard, "example.com")
	pkg := w.Package(rule(quorum(2)))
	pkg.Maps["mirror"] = w.Map.Trust()
	expect(t, w.NewVerifier(pkg), "example.com", c, fpkitls.Verified)
	second.Block()
	expect(t, w.NewVerifier(pkg), "example.com", c, fpkitls.ReasonUnavailable)
}

func TestEachHighlyTrustedKeyNeedsItsQuorum(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	partner := w.NewCA("Partner")
	partners, c := newMap(w, partner), issue(w.Standard, "example.com")
	both := func(r *trustpkg.Rule) { r.HighlyTrusted = []string{corp, "Partner"} }
	answeredBy(t, expect(t, verifier(w, both), "example.com", c, fpkitls.Verified), w.Map, partners)
	partners.Add(partner.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(partner)}))
	expect(t, verifier(w, both), "example.com", c, fpkitls.ReasonIssuer)
	partners.Block()
	mentions(t, expect(t, verifier(w, both), "example.com", c, fpkitls.ReasonUnavailable).Detail, `for "Partner"`)
	expect(t, verifier(w), "example.com", c, fpkitls.Verified)
}

func TestFailover(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	second, c := newMap(w), issue(w.Standard, "*.example.com")
	var events recorder
	v := w.NewVerifier(w.Package(rule()), events.option())
	answeredBy(t, expect(t, v, "a.example.com", c, fpkitls.Verified), w.Map)

	w.Map.Block()
	answeredBy(t, expect(t, v, "b.example.com", c, fpkitls.Verified), second)
	answeredBy(t, expect(t, v, "c.example.com", c, fpkitls.Verified), second)
	if faults := recorded[fpkitls.MapFault](&events); len(faults) != 1 || faults[0].Map != "main" || faults[0].Name != "b.example.com" {
		t.Errorf("want one fault, after which the map is passed over: %v", faults)
	}

	w.Map.Intercept(nil)
	second.Block()
	answeredBy(t, expect(t, v, "d.example.com", c, fpkitls.Verified), w.Map)
}

func TestSecondMapIsAskedWhenTheFirstIsSlow(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	second := newMap(w)
	hang(w.Map)
	// Were it asked only once the first had timed out, there would be no time left.
	answeredBy(t, expect(t, verifier(w, timeout(6*time.Second)), "example.com", issue(w.Standard, "example.com"), fpkitls.Verified), second)
}

func TestDeadMapCostsOneTimeout(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	hang(w.Map)
	var events recorder
	v, c := w.NewVerifier(w.Package(rule(soft, timeout(time.Second))), events.option()), issue(w.Standard, "*.example.com")
	mentions(t, expect(t, v, "first.example.com", c, fpkitls.Unchecked).Detail, "no answer in time (1s)")
	testenv.Eventually(t, "the fault is noted", func() bool { return len(recorded[fpkitls.MapFault](&events)) > 0 })
	for i := range 5 {
		mentions(t, expect(t, v, fmt.Sprintf("n%d.example.com", i), c, fpkitls.Unchecked).Detail, "was given 20ms")
	}

	w.Map.Intercept(nil)
	asked := w.Map.Requests()
	testenv.Eventually(t, "the client asks by itself", func() bool { return w.Map.Requests() > asked })
	n := 0
	testenv.Eventually(t, "the map is used again", func() bool {
		n++
		got, _ := v.CheckChain(t.Context(), fmt.Sprintf("later%d.example.com", n), c.Chain)
		return got.Outcome == fpkitls.Verified
	})
}

func TestOneCallersHasteDoesNotWeakenAnothersCheck(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	release := make(chan struct{})
	countAnswers(w.Map, release)
	v := verifier(w, soft)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	if got, err := v.CheckChain(ctx, "example.com", rogue.Certificate().Chain); got.Outcome != fpkitls.Unchecked {
		t.Fatal(got, err)
	}
	time.AfterFunc(50*time.Millisecond, func() { close(release) })
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
}

func TestGivingUpIsNeverAPass(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	release := make(chan struct{})
	asked, v := countAnswers(w.Map, release), verifier(w, soft, timeout(time.Hour))
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() {
		_, err := v.CheckChain(ctx, "example.com", rogue.Certificate().Chain)
		result <- err
	}()
	testenv.Eventually(t, "the map is asked", func() bool { return asked.Load() > 0 })
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	close(release)
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
	if asked.Load() != 1 {
		t.Error("the fetch ended with its first caller")
	}
}
