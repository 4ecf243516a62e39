package witness_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

// startPanel has two witnesses, of which the second fails while down is set.
func startPanel(t *testing.T, log *testLog, hold time.Duration, down *atomic.Bool) (*witness.Panel, witness.Quorum) {
	config := witness.PanelConfig{Latest: log.latest, Pace: time.Millisecond, Hold: hold, Logger: slog.New(slog.DiscardHandler)}
	var keys []string
	for i, c := range []cosigner{newCosigner("steady"), newCosigner("shaky")} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if parts := strings.Split(string(body), "\n\n"); len(parts) != 3 || i == 1 && down.Load() {
				w.WriteHeader(http.StatusServiceUnavailable)
			} else {
				_, _ = io.WriteString(w, c.line(parts[1]+"\n"))
			}
		}))
		t.Cleanup(server.Close)
		keys, config.Clients = append(keys, c.plain), append(config.Clients, must(witness.NewClient(server.URL, c.plain)))
	}
	panel := witness.NewPanel(config)
	var wg sync.WaitGroup
	wg.Go(func() { panel.Run(t.Context()) })
	t.Cleanup(wg.Wait)
	return panel, must(witness.NewQuorum(keys, 0))
}

func TestPanelHoldsACosignedCheckpointThroughAnOutage(t *testing.T) {
	var down atomic.Bool
	log := newLog(t)
	first := log.grow(1)
	panel, quorum := startPanel(t, log, time.Hour, &down)
	expect := func(served []byte, want witness.Checkpoint) {
		t.Helper()
		if _, err := quorum.Check(served); err != nil || !bytes.HasPrefix(served, want.Signed) {
			t.Fatalf("%v:\n%s", err, served)
		}
	}
	expect(panel.Checkpoint(t.Context(), 1), first)
	second := log.grow(1)
	expect(panel.Checkpoint(t.Context(), 2), second)

	down.Store(true)
	third := log.grow(1)
	expect(panel.Checkpoint(t.Context(), 3), second)
	if status := panel.Status(); status[0].Size != 3 || status[0].Err != nil || status[1].Size != 2 || status[1].Err == nil {
		t.Errorf("the status is %+v", status)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	expect(panel.Checkpoint(ended, 99), second)

	down.Store(false)
	for deadline := time.Now().Add(time.Minute); !bytes.HasPrefix(panel.Checkpoint(t.Context(), 3), third.Signed) && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	expect(panel.Checkpoint(t.Context(), 3), third)
}

func TestPanelMovesOnWithoutAWitness(t *testing.T) {
	var down atomic.Bool
	log := newLog(t)
	log.grow(1)
	panel, quorum := startPanel(t, log, time.Nanosecond, &down)
	panel.Checkpoint(t.Context(), 1)
	down.Store(true)
	log.grow(1)
	panel.Checkpoint(t.Context(), 2)
	latest := log.grow(1)
	served := panel.Checkpoint(t.Context(), 3)
	if found, _ := quorum.Check(served); len(found) != 1 || !bytes.HasPrefix(served, latest.Signed) {
		t.Errorf("it serves:\n%s", served)
	}
}
