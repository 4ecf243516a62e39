package audit_test

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

func records(r *history.Record) history.Changes {
	return history.Changes{Records: []*history.Record{r}}
}

func TestEachLieIsFound(t *testing.T) {
	t.Parallel()
	for name, lie := range map[string]func(*liar, *history.Record){
		"a root out of nowhere": func(l *liar, _ *history.Record) {
			l.publish(history.Changes{}, func(h *wire.Head) { h.Root[0]++ })
			l.finds(audit.WrongRoot, true)
		},
		"a root that leaves out a change": func(l *liar, r *history.Record) {
			before := must(wire.ParseHead(l.last().Head)).Root
			r.Statements = append(r.Statements, must(policy.Revoke(r.ID, issuer.Key)).Marshal())
			l.publish(records(r), func(h *wire.Head) { h.Root = before })
			l.finds(audit.WrongRoot, true)
		},
		"a certificate removed": func(l *liar, r *history.Record) {
			l.publish(history.Changes{Removed: []policy.ID{r.ID}}, nil)
			f := l.finds(audit.Removed, true)
			check(l, os.Remove(f.Evidence))
			l.clean()
		},
		"a statement removed": func(l *liar, r *history.Record) {
			r.Statements = nil
			l.publish(records(r), nil)
			l.finds(audit.Removed, true)
		},
		"a forged certificate": func(l *liar, r *history.Record) {
			r.Certificate[len(r.Certificate)-1]++
			l.publish(records(r), nil)
			l.finds(audit.InvalidChanges, true)
		},
		"a forged statement": func(l *liar, r *history.Record) {
			r.Statements[0][len(r.Statements[0])-1]++
			l.publish(records(r), nil)
			l.finds(audit.InvalidChanges, true)
		},
		"a CRL entry without a CRL": func(l *liar, r *history.Record) {
			r.Listed = true
			l.publish(records(r), nil)
			l.finds(audit.UnsupportedCRL, false)
		},
		"a CRL entry with another's CRL": func(l *liar, r *history.Record) {
			r.Listed = true
			l.publish(records(r), nil)
			list := issuer.CRL(time.Now(), issue("other.example.com"))
			mux := http.NewServeMux()
			mux.Handle("/", l)
			mux.HandleFunc(history.CRLPath, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(list) })
			l.serve(mux)
			l.finds(audit.UnsupportedCRL, false)
		},
		"a late head": func(l *liar, _ *history.Record) {
			l.ahead.Add(int64(12 * time.Minute))
			l.publish(history.Changes{}, nil)
			l.finds(audit.MissedInterval, true)
		},
		"no head": func(l *liar, _ *history.Record) {
			l.ahead.Add(int64(12 * time.Minute))
			l.finds(audit.MissedInterval, false)
			l.publish(history.Changes{}, nil)
			l.finds(audit.MissedInterval, true)
		},
		"no head for long, at a first audit": func(l *liar, _ *history.Record) {
			l.ahead.Add(int64(5 * time.Minute))
			l.audit.Dir = l.TempDir()
			l.clean()
			l.ahead.Add(int64(7 * time.Minute))
			l.audit.Dir = l.TempDir()
			l.finds(audit.MissedInterval, false)
		},
		"one more head between audits, and then none": func(l *liar, _ *history.Record) {
			l.publish(history.Changes{}, nil)
			l.ahead.Add(int64(12 * time.Minute))
			l.finds(audit.MissedInterval, false)
		},
		"a head that is only old by a replay's clock": func(l *liar, _ *history.Record) {
			l.ahead.Add(int64(12 * time.Minute))
			l.audit.Dir, l.audit.Replay = l.TempDir(), true
			if r := l.clean(); len(r.Gaps) != 1 {
				l.Fatalf("%+v", r)
			}
		},
		"an old head that is only in a cached answer": func(l *liar, _ *history.Record) {
			for range 2 {
				l.ahead.Add(int64(6 * time.Minute))
				l.publish(history.Changes{}, nil)
			}
			mux := http.NewServeMux()
			mux.Handle("/", l)
			mux.Handle("/v1/answer/", l.real)
			l.serve(mux)
			l.clean()
		},
		"a head from the future": func(l *liar, _ *history.Record) {
			l.publish(history.Changes{}, func(h *wire.Head) { h.Time = h.Time.Add(9 * time.Minute); h.Complete = h.Time })
			l.finds(audit.FalseComplete, false)
		},
		"a head that is only ahead of a replay's clock": func(l *liar, _ *history.Record) {
			l.audit.Replay = true
			l.publish(history.Changes{}, func(h *wire.Head) { h.Time = h.Time.Add(9 * time.Minute); h.Complete = h.Time })
			if r := l.clean(); len(r.Gaps) != 1 {
				l.Fatalf("%+v", r)
			}
		},
		"another head for a client": func(l *liar, _ *history.Record) {
			l.finds(audit.TwoHeads, true, l.sign(func(h *wire.Head) { h.Root[0]++ }))
		},
		"another head in answers": func(l *liar, _ *history.Record) {
			answer := must(wire.ParseAnswer(l.ask("/v1/answer/example.com")))
			answer.Head = l.sign(func(h *wire.Head) { h.Root[0]++ })
			mux := http.NewServeMux()
			mux.Handle("/", l)
			mux.HandleFunc("/v1/answer/", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(answer.Append(nil)) })
			l.serve(mux)
			l.finds(audit.TwoHeads, true)
		},
		"a head beyond the history": func(l *liar, _ *history.Record) {
			if r := l.clean(l.sign(func(h *wire.Head) { h.Revision += 1000 })); r.HeadsWaiting != 1 {
				l.Fatalf("%+v", r)
			}
			l.ahead.Add(int64(10*time.Minute + time.Second))
			l.publish(history.Changes{}, func(h *wire.Head) { h.Time = h.Time.Add(-5 * time.Minute) })
			l.finds(audit.UnpublishedHead, false)
		},
		"a rewritten history": func(l *liar, _ *history.Record) {
			l.past = l.past[:len(l.past)-1]
			l.ahead.Add(int64(time.Second))
			l.publish(history.Changes{}, nil)
			l.publish(history.Changes{}, nil)
			l.finds(audit.HistoryRewritten, true)
		},
		"a history rolled back": func(l *liar, _ *history.Record) {
			l.past = l.past[:len(l.past)-2]
			l.publish(history.Changes{}, nil)
			l.finds(audit.TwoHeads, true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, c := newWorld(t), issue("www.example.com")
			w.add(c)
			check(t, w.AddStatement(t.Context(), must(policy.Revoke(c.ID(), c.Key))))
			l := w.lie()
			l.publish(history.Changes{}, nil)
			l.clean(l.last().Head) // the liar itself is no cause
			record, _ := l.latest()
			lie(l, record)
		})
	}
}

func TestLiesAboutLogs(t *testing.T) {
	t.Parallel()
	// readAll has the liar claim that it has read the log to its end.
	readAll := func(l *liar, log *ctlogtest.Log) {
		head := must(must(ctlog.New(log.Info(), log.Client(), ctlog.Options{})).Head(l.Context()))
		_, claim := l.latest()
		claim.Position, claim.Head = uint64(head.Size), must(json.Marshal(head))
		l.publish(history.Changes{Logs: []history.Log{claim}}, nil)
	}
	caughtUp := func(l *liar) {
		_, claim := l.latest()
		claim.CaughtUp = l.now().Truncate(time.Millisecond)
		l.publish(history.Changes{Logs: []history.Log{claim}}, func(h *wire.Head) { h.Complete = claim.CaughtUp })
	}
	for name, lie := range map[string]func(*liar, *ctlogtest.Log){
		"an entry left out": func(l *liar, log *ctlogtest.Log) {
			stranger := testca.NewRoot("Stranger", testca.Options{})
			log.Add(issue("example.org"), stranger.Issue(testca.Spec{Names: []string{"example.com"}}),
				issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(-time.Minute)}))
			log.AddEntries(ctlogtest.Entry{Leaf: []byte("junk")})
			readAll(l, log)
			if r := l.clean(); r.LogEntries != 4 {
				l.Fatalf("%+v", r)
			}
			log.Add(issuer.Issue(testca.Spec{Names: []string{"www.example.com"}, Precert: log.Info().Tiled}))
			readAll(l, log)
			if f := l.finds(audit.EntryOmitted, true); !strings.Contains(f.Detail, "entry 5 ") {
				l.Error(f.Detail)
			}
		},
		"an entry left out while the log is down": func(l *liar, log *ctlogtest.Log) {
			log.Add(issue("www.example.com"))
			readAll(l, log)
			log.Inject("", -1, ctlogtest.Status(http.StatusNotFound, ""))
			if r := l.round(); len(r.Findings) > 0 || len(r.Failures) != 1 {
				l.Fatalf("%+v", r)
			}
			log.Heal()
			l.finds(audit.EntryOmitted, true)
		},
		"a time beyond its own positions": func(l *liar, _ *ctlogtest.Log) {
			l.ahead.Add(int64(time.Second))
			l.publish(history.Changes{}, func(h *wire.Head) { h.Complete = h.Time })
			l.finds(audit.FalseComplete, true)
		},
		"a time beyond an unread entry": func(l *liar, log *ctlogtest.Log) {
			l.ahead.Add(int64(time.Second))
			caughtUp(l)
			l.clean()
			entry := ctlogtest.EntryOf(issue("late.example.com"))
			entry.Time = time.Now().Add(-26 * time.Hour)
			log.AddEntries(entry)
			l.ahead.Add(int64(time.Second))
			caughtUp(l)
			l.finds(audit.FalseComplete, true)
		},
	} {
		for kind, tiled := range map[string]bool{"RFC 6962": false, "tiled": true} {
			t.Run(name+"/"+kind, func(t *testing.T) {
				t.Parallel()
				log, start := ctlogtest.New(t, ctlogtest.Options{Tiled: tiled}), time.Now()
				log.Add(issue("www.example.com"))
				w := newWorld(t, log)
				w.catchUp(start)
				l := w.lie()
				l.clean()
				lie(l, log)
			})
		}
	}
}
