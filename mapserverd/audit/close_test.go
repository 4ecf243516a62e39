package audit_test

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/fixture"
)

func TestCloseLeavesNothingBehind(t *testing.T) {
	log := ctlogtest.New(t, ctlogtest.Options{MMD: time.Hour})
	log.Add(issue("example.com"))
	began := time.Now()
	w := newWorld(t, log)
	w.catchUp(began)
	check(t, w.Close())
	w.config.Logs.List = "" // so that only the auditor makes connections
	w.restart()
	leaktest.Check(t)

	// A round is cut short while it waits for the log, and the next is whole.
	a := must(audit.Open(w.audit))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	log.Inject(log.EntriesRoute(), 1, func(_ http.ResponseWriter, r *http.Request, _ []byte) {
		cancel()
		<-r.Context().Done()
	})
	if r := a.Round(ctx)[0]; len(r.Failures) == 0 {
		t.Errorf("the round was not cut short: %+v", r)
	}
	if r := a.Round(t.Context())[0]; len(r.Failures) > 0 || r.LogEntries != 1 {
		t.Errorf("the next round gives %+v", r)
	}
	check(t, a.Close())

	// The second map fails when the first is open.
	second := *w.audit.Maps[0]
	second.Name = "second"
	w.audit.Maps = append(w.audit.Maps, &second)
	check(t, os.Mkdir(filepath.Join(w.audit.Dir, "map-second"), 0o700))
	check(t, os.WriteFile(filepath.Join(w.audit.Dir, "map-second", "replica"), nil, 0o600))
	if _, err := audit.Open(w.audit); err == nil {
		t.Error("a file passes for a replica")
	}

	// This evidence is checked in a temporary folder.
	set := fixture.Load(t, "v1")
	maps := w.audit.Maps
	for _, key := range set.EvidenceKeys {
		maps = append(maps, mapAt("", key)...)
	}
	must(audit.VerifyEvidence(set.Read(t, "evidence/wrong_root.json"), maps))
	check(t, w.Close()) // it has opened files of its own meanwhile; its listener stays
}
