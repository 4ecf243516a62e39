package mapserverd_test

import (
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/witness/witnesstest"
	"github.com/fpki-go/fpki/trustpkg"
)

// auditOnce runs one round, from the state in config.Dir.
func auditOnce(t *testing.T, config audit.Config, url string, keys ...string) audit.Report {
	t.Helper()
	pkg := trustpkg.Package{Maps: map[string]trustpkg.Map{"main": {Keys: keys, URL: url}}, Rules: []trustpkg.Rule{{Names: []string{"example.com"}}}}
	trust, err := pkg.Compile()
	check(t, err)
	config.Maps = trust.Maps()
	auditor, err := audit.Open(config)
	check(t, err)
	report := auditor.Round(t.Context())[0]
	check(t, auditor.Close())
	return report
}

func expectCleanAudit(t *testing.T, report audit.Report, s *mapserverd.Server) {
	t.Helper()
	if len(report.Findings)+len(report.Failures)+len(report.Gaps) > 0 || report.Revision != s.Status().Revision {
		t.Fatalf("at revision %d the report is %+v", s.Status().Revision, report)
	}
}

func TestRotationsRaiseNoAlarm(t *testing.T) {
	s, url, _ := serveOver(t, newConfig(t))
	old := s.VerifierKey()
	steady, late := audit.Config{Dir: t.TempDir()}, audit.Config{Dir: t.TempDir()}
	then := func(err error, keys ...string) {
		t.Helper()
		check(t, err)
		check(t, s.Add(t.Context(), issue("www.example.com", "a.b.example.com").DER()))
		expectCleanAudit(t, auditOnce(t, steady, url, keys...), s)
	}
	then(nil, old)
	then(s.Rotate(t.Context(), mapserverd.NewSalt), old)
	then(s.Rotate(t.Context(), mapserverd.NewKey), old)
	next := s.VerifierKey()
	then(s.Rotate(t.Context(), mapserverd.RetireKey), old, next)
	then(s.Rotate(t.Context(), mapserverd.NewSalt), next)

	expectCleanAudit(t, auditOnce(t, late, url, old, next), s) // all of it in one round
	// One that never had the old key starts from a snapshot, and says so.
	report := auditOnce(t, audit.Config{Dir: t.TempDir()}, url, next)
	if len(report.Findings)+len(report.Failures) > 0 || len(report.Gaps) != 1 || report.Revision != s.Status().Revision {
		t.Errorf("with the new key alone the report is %+v", report)
	}
	if report := auditOnce(t, late, url, old); len(report.Failures) == 0 || len(report.Findings) > 0 {
		t.Errorf("with the retired key alone the report is %+v", report)
	}
}

func TestAuditRequiresLitewitness(t *testing.T) {
	testenv.Slow(t)
	t.Parallel() // the auditor waits some seconds for a cosignature that is missing
	w := witnesstest.Start(t, "witness.test")
	first, config := startWitnessed(t, w)
	check(t, first.Close())
	strict := audit.Config{Dir: t.TempDir(), Witnesses: []string{w.Key}}

	s, url, stop := serveOver(t, config)
	for range 2 {
		check(t, s.Add(t.Context(), issue("www.example.com").DER()))
		// The witness may not have seen the new head yet.
		if report := auditOnce(t, strict, url, s.VerifierKey()); len(report.Findings)+len(report.Failures) > 0 || report.Revision == 0 {
			t.Fatalf("with the cosignature the report is %+v", report)
		}
	}
	stop()

	config.Witnesses = nil
	s, url, _ = serveOver(t, config)
	if report := auditOnce(t, strict, url, s.VerifierKey()); !strings.Contains(strings.Join(report.Failures, "\n"), "none from witness.test") {
		t.Errorf("without the cosignature the report is %+v", report)
	}
}
