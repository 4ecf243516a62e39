package mapserverd_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
	"github.com/fpki-go/fpki/mapserverd/internal/witness/witnesstest"
)

func bodyAt(h http.Handler, path string) []byte {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Body.Bytes()
}

// awaitWitness returns once the first witness has failed, or has cosigned the latest head.
func (r *running) awaitWitness(failing bool) {
	r.tb.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		w := r.Status().Witnesses[0]
		if (w.Err != nil) == failing && (failing || w.Revision == r.Status().Revision) {
			return
		} else if time.Now().After(deadline) {
			r.tb.Fatalf("the witness stays at %+v", w)
		}
	}
}

// cosigned returns the served checkpoint, which must be cosigned by w.
func (r *running) cosigned(w *witnesstest.Witness) history.Checkpoint {
	r.tb.Helper()
	signed := bodyAt(r.Handler(), "/checkpoint")
	quorum, err := witness.NewQuorum([]string{w.Key}, 1)
	check(r.tb, err)
	_, err = quorum.Check(signed)
	check(r.tb, err)
	key, err := note.NewVerifier(r.VerifierKey())
	check(r.tb, err)
	c, err := history.OpenCheckpoint(signed, []note.Verifier{key})
	check(r.tb, err)
	return c
}

// startWitnessed starts a map that w knows, and has cosigned.
func startWitnessed(t *testing.T, w *witnesstest.Witness) (*running, mapserverd.Config) {
	config := newConfig(t)
	first := start(t, config)
	w.AddLog(first.Status().Origin, first.VerifierKey())
	check(t, first.Close())
	config.Interval, config.Witnesses = 5*time.Millisecond, []mapserverd.Witness{{URL: w.URL, Key: w.Key}}
	s := start(t, config)
	s.awaitWitness(false)
	return s, config
}

func TestCheckpointsAreCosigned(t *testing.T) {
	w := witnesstest.Start(t, "witness.test")
	s, config := startWitnessed(t, w)
	origin := s.Status().Origin
	for range 5 { // whether or not the new head's cosignature is there yet
		check(t, s.Add(t.Context(), issue("www.example.com").DER()))
		s.cosigned(w)
	}
	s.awaitWitness(false)
	before := s.cosigned(w)

	w.Stop()
	check(t, s.Add(t.Context(), issue("www.example.com").DER()))
	s.awaitWitness(true)
	if s.cosigned(w) != before || s.health() != http.StatusOK || s.Status().Revision <= uint64(before.N) {
		t.Error("with the witness down, the checkpoint has moved or the map has not")
	}
	if metrics := string(bodyAt(s.MonitorHandler(), "/metrics")); !strings.Contains(metrics, `witness_failing{witness="witness.test"} 1`) {
		t.Errorf("the metrics are:\n%s", metrics)
	}
	w.Resume()
	s.awaitWitness(false)

	check(t, s.Rotate(t.Context(), mapserverd.NewKey))
	s.awaitWitness(false)
	w.AddKey(origin, s.VerifierKey())
	check(t, s.Rotate(t.Context(), mapserverd.RetireKey))
	check(t, s.Close())
	s = start(t, config)
	if c := s.cosigned(w); c.Origin != origin || c.N <= before.N {
		t.Errorf("after a new key and a restart the checkpoint is %+v", c)
	}
}

func TestSilentWitnessHoldsUpNoHead(t *testing.T) {
	asked := make(chan struct{}, 1)
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		select {
		case asked <- struct{}{}:
		default:
		}
		<-r.Context().Done()
	}))
	defer silent.Close()
	key, err := onlyKey(t.TempDir()) // any Ed25519 key will do
	check(t, err)
	config, cert := newConfig(t), issue("www.example.com")
	config.Witnesses = []mapserverd.Witness{{URL: silent.URL, Key: key}, {URL: silent.URL + "/again", Key: key}}
	if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "given twice") {
		t.Fatalf("one witness twice: %v", err)
	}
	config.Witnesses = config.Witnesses[:1]
	s := start(t, config)
	<-asked
	check(t, s.Add(t.Context(), cert.DER()))
	if !s.lookup("www.example.com").Has(cert.ID()) {
		t.Error("the certificate is not in the map")
	}
	check(t, s.Close())
}
