package engine

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

func TestFailedChangeLeavesNoTrace(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	cert, before, cause := issue(root, "example.com"), m.Head(), errors.New("bad input")
	err := m.Update(func(tx *Tx) error {
		must(tx.Add(m.admit(cert)))
		return cause
	})
	if !errors.Is(err, cause) || m.Head() != before {
		t.Errorf("got %v, and the head %+v", err, m.Head())
	}
	check(t, m.Update(nil))
	if h := m.Head(); h.Root != before.Root || h.Revision != before.Revision+1 {
		t.Errorf("the idle head is %+v, after %+v", h, before)
	}
	if got := m.add(cert); got != Added {
		t.Errorf("the certificate is %v", got)
	}
}

func TestFailedCommitNeverGivesTwoHeads(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	for _, fault := range []struct {
		op      kv.Op
		written bool
	}{{kv.OpWrite, false}, {kv.OpWrite, true}, {kv.OpSync, true}} {
		t.Run(fmt.Sprint(fault), func(t *testing.T) {
			var failing atomic.Bool
			m := newMap(t, Options{Roots: rootsOf(root), Intercept: func(op kv.Op, path string, do func() error) error {
				if !failing.Load() || op != fault.op || !strings.HasSuffix(path, ".log") {
					return do()
				}
				if fault.written {
					_ = do()
				}
				return errors.New("disk fault")
			}})
			m.add(issue(root, "kept.com"))
			before := m.Head()
			failing.Store(true)
			err := m.Update(func(tx *Tx) error {
				_, err := tx.Add(m.admit(issue(root, "doubtful.com")))
				return err
			})
			failing.Store(false)
			if l := m.lookup("doubtful.com"); err == nil || m.Update(nil) == nil || l.head != before || l.own != nil {
				t.Fatalf("after the fault: %v, and the head %+v", err, l.head)
			}
			_ = m.Close() // may tell of the fault again
			check(t, m.open(Options{}))
			// If the doubtful revision is in the store, its number is not given out again.
			want := before.Revision + 1 + m.row("doubtful.com", root).Certificates.Count
			if m.Head().Revision != want || fault.written != (want == before.Revision+2) || m.lookup("kept.com").own == nil {
				t.Errorf("revision %d follows %d, want %d", m.Head().Revision, before.Revision, want)
			}
		})
	}
}

func TestReadersSeeWholeRevisions(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	m.add(issue(root, "example.com", "www.example.com"))
	first := m.Head().Revision
	var readers sync.WaitGroup
	var done atomic.Bool
	for range 2 {
		readers.Go(func() {
			for more := true; more; {
				more = !done.Load()
				l, err := m.tryLookup("www.example.com")
				if err != nil {
					t.Error(err)
					return
				}
				for _, e := range l.entries {
					if got := e.Exact[0].Certificates.Count; got != l.head.Revision-first+1 {
						t.Errorf("revision %d has %d certificates", l.head.Revision, got)
					}
				}
			}
		})
	}
	for range 20 {
		m.add(issue(root, "example.com", "www.example.com"))
	}
	done.Store(true)
	readers.Wait()

	check(t, m.Close())
	if _, err := m.AppendAnswer(nil, "example.com"); !errors.Is(err, ErrClosed) || !errors.Is(m.Update(nil), ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestCompleteThrough(t *testing.T) {
	now := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	opts := Options{Names: []string{"example.com"}, Now: func() time.Time { return now }}
	m := newMap(t, opts)
	expect := func(when string, want time.Time) {
		t.Helper()
		if got := m.lookup("example.com").head; !got.Complete.Equal(want) || !got.Time.Equal(now) {
			t.Errorf("%s: complete through %v at %v, want %v", when, got.Complete, got.Time, want)
		}
	}
	expect("without logs", now)

	opts.Logs = []wire.AnnexLog{{URL: "http://127.0.0.1/log"}}
	m.reopen(opts)
	expect("before the first catch-up", time.Time{})
	caughtUp := now.Add(-time.Minute)
	check(t, m.Update(func(tx *Tx) error { return tx.AdvanceLog(nil, Progress{CaughtUp: caughtUp}) }))
	opts.Logs = nil
	m.reopen(opts)
	expect("after a restart", caughtUp)

	now = now.Add(-time.Hour)
	check(t, m.Update(nil))
	expect("with the clock set back", now)

	now, opts.Logs = now.Add(2*time.Hour), []wire.AnnexLog{}
	m.reopen(opts)
	expect("with the logs taken away", now)
}
