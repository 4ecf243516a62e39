package fpkitls_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestReportOnly(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	var events recorder
	v := w.NewVerifier(w.Package(
		rule(func(r *trustpkg.Rule) { r.ReportOnly = true }),
		trustpkg.Rule{Names: []string{"strict.example.com"}},
	), events.option())
	for range 2 {
		if got := expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer); !got.ReportOnly {
			t.Error("the connection was stopped")
		}
	}
	if got := expect(t, v, "strict.example.com", issue(w.Standard, "strict.example.com"), fpkitls.ReasonIssuer); got.ReportOnly {
		t.Error("report_only was inherited")
	}
	if verdicts := recorded[fpkitls.Verdict](&events); len(verdicts) != 3 {
		t.Errorf("want one event for each verdict: %v", verdicts)
	}
}

func TestLogEventsDoesNotRepeatItself(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect("example.com")
	var log bytes.Buffer
	v := w.NewVerifier(w.Package(rule()), fpkitls.WithEvents(fpkitls.LogEvents(slog.New(slog.NewTextHandler(&log, nil)))))
	for range 3 {
		expect(t, v, "example.com", honest.Certificate(), fpkitls.Verified)
		expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
	}
	expect(t, v, "example.com", issue(w.Standard, "example.com"), fpkitls.ReasonIssuer) // another certificate is news
	w.Map.Block()
	c := issue(w.Trusted, "*.example.com")
	for _, name := range []string{"a.example.com", "b.example.com", "a.example.com"} {
		expect(t, v, name, c, fpkitls.ReasonUnavailable)
	}
	v.Close()
	for line, want := range map[string]int{"reason=issuer": 2, "reason=unavailable": 2, "fpki: map fault": 1, "\n": 5} {
		if got := strings.Count(log.String(), line); got != want {
			t.Errorf("%q appears %d times, want %d:\n%s", line, got, want, &log)
		}
	}
}
