package fpkitls_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

// record returns a handler that gives a map's present answer about a name for ever.
func record(m *conformance.Map, name string) http.Handler {
	old := httptest.NewRecorder()
	m.Server.Handler().ServeHTTP(old, httptest.NewRequest(http.MethodGet, route.AnswerPath+name, nil))
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if strings.HasPrefix(req.URL.Path, route.AnswerPath) {
			_, _ = w.Write(old.Body.Bytes())
		} else {
			m.Server.Handler().ServeHTTP(w, req)
		}
	})
}

func TestReplayWorksOnlyUntilMaxAge(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	before, signed := record(w.Map, "example.com"), w.Map.Server.Status().Signed
	_, rogue := w.Protect("example.com")
	w.Map.Intercept(before)
	w.Advance(23 * time.Hour)
	v := verifier(w, func(r *trustpkg.Rule) { r.Refresh = new(12 * time.Hour) })
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.Verified)
	w.Advance(2 * time.Hour) // the answer was fetched of late, but its head is old
	got := expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonUnavailable)
	mentions(t, got.Detail, "stale", signed.UTC().Format(time.RFC3339), "clock says "+signed.Add(25*time.Hour).UTC().Format("2006-"))
}

func TestClockSkew(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c, signed := issue(w.Standard, "example.com"), w.Map.Server.Status().Signed.UTC()
	w.Map.Intercept(record(w.Map, "example.com"))
	at := func(now time.Time) *fpkitls.Verifier {
		return w.NewVerifier(w.Package(rule()), fpkitls.WithClock(func() time.Time { return now }))
	}
	expect(t, at(signed.Add(-5*time.Minute)), "example.com", c, fpkitls.Verified)
	slow := signed.Add(-5*time.Minute - time.Second)
	mentions(t, expect(t, at(slow), "example.com", c, fpkitls.ReasonUnavailable).Detail, signed.Format(time.RFC3339), slow.Format(time.RFC3339))
}

func TestHardFailRidesOutAnOutageOnTheCachedAnswer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v, c := verifier(w), issue(w.Standard, "example.com")
	expect(t, v, "example.com", c, fpkitls.Verified)
	w.Map.Block()
	asked := w.Map.Requests()
	w.Advance(23 * time.Hour)
	if expect(t, v, "example.com", c, fpkitls.Verified); w.Map.Requests() == asked {
		t.Error("it did not try for a new answer")
	}
	w.Advance(2 * time.Hour)
	expect(t, v, "example.com", c, fpkitls.ReasonUnavailable)
	w.Map.Intercept(nil)
	expect(t, v, "example.com", c, fpkitls.Verified)
}

func TestAnswerNeverReplacesALaterOne(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	before := record(w.Map, "example.com")
	w.Map.Add(issue(w.Trusted, "example.com"))
	var events recorder
	v := w.NewVerifier(w.Package(rule(noDowngrade)), events.option())
	// This one soon expires, and the map's is not read, so the memory cannot help.
	expect(t, v, "example.com", w.Trusted.Issue(spec{Names: []string{"example.com"}, Lifetime: time.Hour + 5*time.Minute}), fpkitls.Verified)
	rogue := issue(w.Standard, "example.com")

	w.Map.Intercept(before)
	w.Advance(pastRefresh)
	expect(t, verifier(w, noDowngrade), "example.com", rogue, fpkitls.Verified)
	expect(t, v, "example.com", rogue, fpkitls.ReasonUnavailable) // the later answer leads to a page that it never fetched
	if faults := recorded[fpkitls.MapFault](&events); len(faults) == 0 || !strings.Contains(faults[0].Err.Error(), "has been seen") {
		t.Errorf("the replay went unreported: %v", faults)
	}
}

func TestNameInUseIsRefreshedAheadOfTime(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v, c := verifier(w), issue(w.Trusted, "example.com")
	expect(t, v, "example.com", c, fpkitls.Verified)
	w.Map.Revoke(c)
	release := make(chan struct{})
	asked := countAnswers(w.Map, release)

	w.Advance(7 * time.Minute)
	expect(t, v, "example.com", c, fpkitls.Verified)
	w.Advance(time.Minute)
	expect(t, v, "example.com", c, fpkitls.Verified) // without waiting for the map, which is held
	testenv.Eventually(t, "the map is asked", func() bool { return asked.Load() == 1 })
	close(release)
	testenv.Eventually(t, "the verdict turns", func() bool {
		got, _ := v.CheckChain(t.Context(), "example.com", c.Chain)
		return got.Reason == fpkitls.ReasonRevoked
	})
}

func TestRefreshAheadNeedsNoRequestToStartIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	asked := countAnswers(w.Map, nil)
	v := verifier(w, func(r *trustpkg.Rule) { r.Refresh = new(200 * time.Millisecond) })
	expect(t, v, "example.com", issue(w.Trusted, "example.com"), fpkitls.Verified)
	testenv.Eventually(t, "the map is asked again", func() bool { return asked.Load() == 2 })
}
