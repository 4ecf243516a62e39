package audit_test

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

// skips wants a round that is incomplete for one gap, and then a clean one.
func (w *world) skips(what string) audit.Report {
	w.Helper()
	r := w.round()
	if len(r.Findings) > 0 || len(r.Failures) != 1 || !strings.Contains(r.Failures[0], what) || !slices.Contains(r.Gaps, r.Failures[0]) {
		w.Fatalf("want only the gap %q, got %+v", what, r)
	}
	w.clean()
	return r
}

// withoutChanges answers that the changes are no longer kept.
func withoutChanges(h http.Handler) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/", h)
	mux.HandleFunc(history.ChangesPath, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusGone) })
	return mux
}

// forceSnapshot offers nothing but the last head, with these records.
func (l *liar) forceSnapshot(more bool, records ...*history.Record) {
	setup := must(history.ParseChanges(l.past[0].Changes)).Setup
	part := &history.Revision{Head: l.last().Head, Part: 1, More: more, Changes: (&history.Changes{Setup: setup, Records: records}).Marshal()}
	check(l, part.Seal(l.signer))
	mux := withoutChanges(l)
	mux.HandleFunc(history.SnapshotPath, func(w http.ResponseWriter, _ *http.Request) { _ = history.Write(w, part) })
	l.serve(mux)
}

func TestFallingBehindStartsFromASnapshot(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.add(issue("b.example.com"))
	w.clean()
	w.add(issue("example.com"), issue("a.example.com"))
	w.serve(withoutChanges(w.Handler()))
	if r := w.skips("revisions 3 to 4"); r.Revision != 4 || r.Certificates != 3 {
		t.Errorf("%+v", r)
	}
	if _, err := os.Stat(filepath.Join(w.audit.Dir, "map-main", "former-replica")); !os.IsNotExist(err) {
		t.Errorf("the former replica is left: %v", err)
	}
}

func TestASnapshotHidesNoRemoval(t *testing.T) {
	t.Parallel()
	remove := func(l *liar, r *history.Record) { l.publish(history.Changes{Removed: []policy.ID{r.ID}}, nil) }
	for name, play := range map[string]func(*liar, *history.Record){
		"nothing removed": func(l *liar, r *history.Record) {
			l.publish(history.Changes{}, nil)
			l.forceSnapshot(false, r)
			l.skips("passed over")
		},
		"an expired certificate": func(l *liar, r *history.Record) {
			l.ahead.Add(int64(6 * time.Minute))
			remove(l, r)
			l.forceSnapshot(false)
			l.skips("passed over")
		},
		"a certificate": func(l *liar, r *history.Record) {
			remove(l, r)
			l.forceSnapshot(false)
			l.finds(audit.Removed, false)
		},
		"a statement": func(l *liar, r *history.Record) {
			r.Statements = nil
			l.publish(records(r), nil)
			l.forceSnapshot(false, r)
			l.finds(audit.Removed, false)
		},
		"after a snapshot that broke off": func(l *liar, r *history.Record) {
			remove(l, r)
			l.forceSnapshot(true)
			if got := l.round(); len(got.Failures) == 0 || got.Revision != 0 {
				l.Fatalf("%+v", got)
			}
			l.forceSnapshot(false)
			l.finds(audit.Removed, false)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			c := issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotAfter: time.Now().Add(5 * time.Minute)})
			w.add(c)
			check(t, w.AddStatement(t.Context(), must(policy.Revoke(c.ID(), c.Key))))
			l := w.lie()
			l.clean()
			record, _ := l.latest()
			play(l, record)
		})
	}
}
