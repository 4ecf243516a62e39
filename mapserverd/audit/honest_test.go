package audit_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
	"github.com/fpki-go/fpki/policy"
)

func TestHonestMapRaisesNoAlarm(t *testing.T) {
	t.Parallel()
	plain, tiled, start := ctlogtest.New(t, ctlogtest.Options{}), ctlogtest.New(t, ctlogtest.Options{Tiled: true}), time.Now()
	precert := issuer.Issue(testca.Spec{Names: []string{"pre.example.com"}, Precert: true})
	plain.Add(issue("a.example.com", "example.org"), issue("example.org"), precert)
	tiled.Add(precert.Final(), issue("*.example.com"))
	w := newWorld(t, plain)
	w.catchUp(start)
	if r := w.clean(); r.LogEntries != 3 || r.Revision == 0 || len(r.Gaps) > 0 {
		t.Fatalf("%+v", r)
	}

	revoked, listed := issue("b.example.com"), issue("c.example.com")
	w.add(revoked, listed)
	check(t, w.AddStatement(t.Context(), must(policy.Revoke(revoked.ID(), revoked.Key))))
	check(t, w.AddCRL(t.Context(), issuer.CRL(time.Now(), listed, precert)))
	w.clean()

	// A log that joins and is down holds the time where it was.
	tiled.Inject("", -1, ctlogtest.Status(http.StatusNotFound, ""))
	w.follow(plain, tiled)
	w.restart()
	if w.clean(); w.Status().CompleteThrough.IsZero() {
		t.Fatal("no time is held")
	}
	tiled.Heal()

	start, w.config.Names = time.Now(), []string{"example.com", "example.org"}
	w.restart()
	w.catchUp(start)
	check(t, w.Rotate(t.Context(), mapserverd.NewSalt))
	check(t, w.Rotate(t.Context(), mapserverd.NewKey))
	w.add(issue("d.example.com"))
	if r := w.clean(); r.LogEntries != 5 { // with the old key alone
		t.Errorf("%+v", r)
	}
	check(t, w.Rotate(t.Context(), mapserverd.RetireKey))
	w.trustKeys()
	w.add(issue("e.example.com"))
	if r := w.clean(); len(r.Gaps) > 0 {
		t.Errorf("%+v", r)
	}

	w.audit.Dir = t.TempDir() // an auditor that never had the old key
	if r := w.round(); len(r.Findings)+len(r.Failures) > 0 || len(r.Gaps) != 1 || r.Certificates != 8 || r.LogEntries != 5 {
		t.Errorf("%+v", r)
	}
}

func TestPruningIsNoRemoval(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.add(issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotAfter: time.Now().Add(5 * time.Minute)}))
	l := w.lie()
	l.clean()
	record, _ := l.latest()
	l.ahead.Add(int64(6 * time.Minute))
	l.publish(history.Changes{Removed: []policy.ID{record.ID}}, nil)
	if r := l.clean(); r.Revisions != 1 {
		t.Errorf("%+v", r)
	}
}

func TestHostileMapOnlyFailsTheRound(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.add(issue("example.com"))
	real := w.Handler()
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for junk := bytes.Repeat([]byte{0xff}, 4096); ; {
			if _, err := w.Write(junk); err != nil {
				return
			}
		}
	}
	for _, test := range []struct {
		path, want string
		timeout    time.Duration
		handler    http.HandlerFunc
	}{
		{history.CheckpointPath, "has over", 0, endless},
		{history.TilePrefix, "has over", 0, endless},
		{history.ChangesPath, "the limit is", 0, endless},
		{history.ChangesPath, "does not serve", 0, func(http.ResponseWriter, *http.Request) {}},
		{history.ChangesPath, "deadline", 100 * time.Millisecond, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }},
		{history.CheckpointPath, "status 302", 0, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/other", http.StatusFound) }},
	} {
		mux := http.NewServeMux()
		mux.Handle("/", real)
		mux.Handle(test.path, test.handler)
		w.serve(mux)
		w.audit.Timeout = test.timeout
		if r := w.round(); len(r.Findings) > 0 || !strings.Contains(strings.Join(r.Failures, " "), test.want) {
			t.Errorf("%s: want %q, got %+v", test.path, test.want, r)
		}
	}
	w.serve(real)
	w.audit.MaxState = 1
	if r := w.round(); r.Revision != 0 || !strings.Contains(strings.Join(r.Failures, " "), "the limit is 1") {
		t.Errorf("%+v", r)
	}
	w.audit.MaxState = 0
	w.clean()
}

func TestWitnessesAreRequired(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	public, private, _ := ed25519.GenerateKey(nil)
	present := must(witness.ParseKey(must(note.NewEd25519VerifierKey("present", public))))
	_, absent, _ := note.GenerateKey(nil, "absent")
	l, mux := w.lie(), http.NewServeMux()
	mux.Handle("/", l)
	mux.HandleFunc(history.CheckpointPath, func(out http.ResponseWriter, _ *http.Request) {
		signed := l.ask(history.CheckpointPath)
		text, _, _ := bytes.Cut(signed, []byte("\n\n"))
		sig := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, present.KeyHash()), 1)
		sig = append(sig, ed25519.Sign(private, fmt.Appendf(nil, "cosignature/v1\ntime 1\n%s\n", text))...)
		fmt.Fprintf(out, "%s— present %s\n", signed, base64.StdEncoding.EncodeToString(sig))
	})
	w.serve(mux)
	w.audit.Witnesses, w.audit.WitnessThreshold = []string{present.String(), absent}, 1
	w.clean()
	w.audit.WitnessThreshold, w.audit.Timeout = 2, time.Second
	w.until("a round that gets to the witnesses", func() bool {
		return strings.Contains(strings.Join(w.round().Failures, " "), "too few cosignatures")
	})
}

func TestStateIsGuarded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	a := must(audit.Open(w.audit))
	if _, err := audit.Open(w.audit); !errors.Is(err, audit.ErrLocked) {
		t.Errorf("a second auditor: %v", err)
	}
	check(t, a.Close())
	w.clean()
	path, newer := filepath.Join(w.audit.Dir, "map-main", "state.json"), []byte(`{"version": 2}`)
	check(t, os.WriteFile(path, newer, 0o600))
	if _, err := audit.Open(w.audit); err == nil || !strings.Contains(err.Error(), "version 2") || !bytes.Equal(must(os.ReadFile(path)), newer) {
		t.Errorf("a newer state: %v", err)
	}
}

func TestGossipOverHTTP(t *testing.T) {
	t.Parallel()
	l := newWorld(t).lie()
	a := must(audit.Open(l.audit))
	handler := a.Handler()
	post := func(peer string, body []byte) int {
		r, reply := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(body)), httptest.NewRecorder()
		r.RemoteAddr = peer
		handler.ServeHTTP(reply, r)
		return reply.Code
	}
	for want, body := range map[int][]byte{
		http.StatusOK:                    gossip.Marshal([][]byte{l.last().Head, l.sign(func(h *wire.Head) { h.Root[0]++ })}),
		http.StatusBadRequest:            []byte("junk"),
		http.StatusRequestEntityTooLarge: make([]byte, gossip.MaxSize+1),
	} {
		if got := post("192.0.2.1:1", body); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
	l.until("the rate limit", func() bool { return post("192.0.2.1:1", nil) == http.StatusTooManyRequests })
	if got := post("192.0.2.2:1", gossip.Marshal(nil)); got != http.StatusOK {
		t.Errorf("another client got %d", got)
	}
	check(t, a.Close())
	l.finds(audit.TwoHeads, true) // by a later process
}

func FuzzVerifyEvidence(f *testing.F) {
	w := newWorld(f)
	w.add(issue("example.com"))
	l := w.lie()
	record, _ := l.latest()
	l.publish(history.Changes{Removed: []policy.ID{record.ID}}, nil)
	for _, finding := range l.round(l.sign(func(h *wire.Head) { h.Root[0]++ })).Findings {
		f.Add(must(os.ReadFile(finding.Evidence)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := audit.VerifyEvidence(data, w.audit.Maps); got.Proven && (err != nil || got.Kind != audit.Removed && got.Kind != audit.TwoHeads) {
			t.Errorf("%+v, %v", got, err)
		}
	})
}
