package mapserverd_test

import (
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

// A new map has no earlier time by which to doubt its clock, and would prune at once what
// it has read from a log.
func TestPruningWaitsForTheLogs(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	now := time.Now()
	valid := issue("valid.example.com")
	expired := issuer.Issue(testca.Spec{Names: []string{"expired.example.com"}, NotBefore: now.AddDate(0, 0, -20), NotAfter: now.AddDate(0, 0, -10)})
	current := ctlogtest.New(t, ctlogtest.Options{})
	behind := ctlogtest.New(t, ctlogtest.Options{Now: func() time.Time { return now.AddDate(0, 0, -15) }})
	current.Add(valid)
	behind.Add(expired)

	config := newConfig(t)
	list := filepath.Join(writeFiles(t, map[string][]byte{"list": ctlogtest.List(behind, current)}), "list")
	config.Logs, config.Now = mapserverd.LogsConfig{List: list}, func() time.Time { return time.Now().Add(year) }
	config.SetPruneEvery(5 * time.Millisecond)
	s := start(t, config)
	testenv.Eventually(t, "both entries", func() bool { logs := s.Status().Logs; return logs[0].Filed+logs[1].Filed == 2 })
	testenv.Eventually(t, "pruning", func() bool { return !s.lookup("expired.example.com").Has(expired.ID()) })
	if !s.lookup("valid.example.com").Has(valid.ID()) {
		t.Error("a certificate that is valid by the logs' time was pruned")
	}
}

func TestStoppedPruningIsReportedOnce(t *testing.T) {
	t.Parallel()
	for days, want := range map[int]int{1: 0, 15: 1} {
		log := ctlogtest.New(t, ctlogtest.Options{Now: func() time.Time { return time.Now().AddDate(0, 0, -days) }})
		log.Add(issue("example.com"))
		var said strings.Builder
		config := newConfig(t)
		config.Logs.List = filepath.Join(writeFiles(t, map[string][]byte{"list": ctlogtest.List(log)}), "list")
		config.Logger = slog.New(slog.NewTextHandler(&said, nil))
		config.SetPruneEvery(5 * time.Millisecond)
		s := start(t, config)
		testenv.Eventually(t, "the entry", func() bool { return s.Status().Logs[0].Filed == 1 })
		filed := s.Status().Revision
		testenv.Eventually(t, "rounds of pruning", func() bool { return s.Status().Revision > filed+5 })
		check(t, s.Close())
		if got := strings.Count(said.String(), "pruning has stopped"); got != want {
			t.Errorf("a head of %d days ago gave %d warnings:\n%s", days, got, &said)
		}
	}
}
