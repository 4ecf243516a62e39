package follow_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

func TestAFaultLosesNothingAndHoldsNoOtherLogBack(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		bad, good := ctlogtest.New(t, opts), ctlogtest.New(t, opts)
		bad.Add(issue("example.net"), issue("example.net"))
		m := start(t, newConfig(t, bad, good))
		m.awaitComplete()
		var filed uint64
		for name, fault := range map[string]func(){
			"429":      func() { bad.Inject("", -1, ctlogtest.Status(http.StatusTooManyRequests, "0")) },
			"5xx":      func() { bad.Inject(bad.EntriesRoute(), -1, ctlogtest.Status(http.StatusBadGateway, "")) },
			"empty":    func() { bad.Inject(bad.EntriesRoute(), -1, ctlogtest.EmptyBatch()) },
			"old head": func() { bad.Lag(4) },
		} {
			fault()
			m.await("the log's position", func() bool { return m.log(0).Position == uint64(bad.Size()) })
			held := []*testca.Cert{issue("a.example.com"), issuer.Issue(testca.Spec{Names: []string{"b.example.com"}, Precert: true})}
			bad.AddEntries(ctlogtest.EntryOf(held[0]), ctlogtest.Entry{Leaf: []byte("junk")}, ctlogtest.EntryOf(held[1]))
			m.await(name+" to show", func() bool { return m.log(0).Err != nil })
			other := issue("c.example.com")
			good.Add(other)
			if m.awaitFiled(other); m.has(held[1]) {
				t.Errorf("%s: the fault had no effect", name)
			}
			bad.Heal()
			m.awaitFiled(held...)
			filed += 2
			m.await("the counts after "+name, func() bool {
				l := m.log(0)
				return l.Err == nil && l.Filed == filed && l.Skipped["malformed entry"] == filed/2 && l.Skipped["outside the map's names"] == 2
			})
		}

		bad.Inject("", -1, ctlogtest.Hang())
		other := issue("d.example.com")
		good.Add(other)
		m.awaitFiled(other)
	})
}

func TestShortBatchesAndATileThatFills(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		l, first, last := ctlogtest.New(t, opts), issue("a.example.com"), issue("b.example.com")
		l.LimitBatch(37)
		l.Add(first)
		l.AddEntries(slices.Repeat([]ctlogtest.Entry{foreign}, 99)...)
		// The log grows between its head and its entries, and drops the partial tile.
		l.Inject(l.EntriesRoute(), 1, func(w http.ResponseWriter, r *http.Request, _ []byte) {
			l.AddEntries(slices.Repeat([]ctlogtest.Entry{foreign}, 200)...)
			l.Add(last)
			http.NotFound(w, r)
		})
		m := start(t, newConfig(t, l))
		m.awaitFiled(first, last)
		m.await("each entry to count once", func() bool { return m.log(0).Filed == 2 && m.log(0).Skipped["outside the map's names"] == 299 })
	})
}

func TestRetryAfterIsObeyed(t *testing.T) {
	t.Parallel()
	limited, good := ctlogtest.New(t, ctlogtest.Options{}), ctlogtest.New(t, ctlogtest.Options{})
	limited.Inject("", 1, ctlogtest.Status(http.StatusTooManyRequests, "600"))
	m := start(t, newConfig(t, limited, good))
	m.await("the refusal", func() bool { return m.log(0).Err != nil })
	m.awaitPolls(good)
	m.awaitPolls(good)
	if n := limited.Requests(""); n != 1 || !m.Status().CompleteThrough.IsZero() {
		t.Errorf("%d requests, and %+v", n, m.Status())
	}
}

func TestARewrittenLogIsStopped(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		l, good := ctlogtest.New(t, opts), ctlogtest.New(t, opts)
		l.Add(issue("a.example.com"), issue("b.example.com"))
		config := newConfig(t, l, good)
		m := start(t, config)
		m.awaitComplete()
		check(t, m.Close())

		// Reading again for a new name must not make the map forget the old head.
		config.Names = append(config.Names, "example.org")
		forged := issue("c.example.com")
		l.Rewrite(1, forged, issue("example.net"))
		m = start(t, config)
		m.await("the stop", func() bool { return m.log(0).Stopped })
		check(t, m.Close())

		files := must(filepath.Glob(filepath.Join(config.Dir, "logs", "*.evidence.json")))
		if len(files) != 1 {
			t.Fatalf("evidence: %v", files)
		}
		var evidence struct{ Fork ctlog.ForkError }
		check(t, json.Unmarshal(must(os.ReadFile(files[0])), &evidence))
		reader := must(ctlog.New(l.Info(), l.Client(), ctlog.Options{}))
		if a, b := must(reader.ParseHead(evidence.Fork.Old.Signed)), must(reader.ParseHead(evidence.Fork.New.Signed)); a.Size != 2 || b.Size != 3 {
			t.Errorf("the evidence has heads of %d and %d", a.Size, b.Size)
		}

		requests := l.Requests("")
		m = start(t, config)
		m.awaitPolls(good)
		if !m.log(0).Stopped || l.Requests("") != requests || m.has(forged) || !m.Status().CompleteThrough.IsZero() {
			t.Fatalf("after a restart: %+v", m.Status())
		}
		message := []byte(m.log(0).Err.Error())
		_, resume, _ := bytes.Cut(message, []byte("create "))
		check(t, os.WriteFile(string(resume), nil, 0o600))
		m.awaitFiled(forged)
		m.awaitComplete()
		must(os.Stat(files[0]))
	})
}

func TestAFrozenHeadStopsCounting(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		now := time.Now().Truncate(time.Second)
		for offset, want := range map[time.Duration]time.Time{
			-30 * time.Minute: now,
			-5 * time.Hour:    now.Add(-4 * time.Hour),
			1000 * time.Hour:  now, // as under a set clock
		} {
			opts.Now = func() time.Time { return now.Add(offset) }
			l := ctlogtest.New(t, opts)
			config := newConfig(t, l)
			config.Now = func() time.Time { return now }
			m := start(t, config)
			m.awaitComplete()
			m.awaitPolls(l)
			if s := m.Status(); !s.CompleteThrough.Equal(want) || (s.Logs[0].Err == nil) != want.Equal(now) {
				t.Errorf("a head dated %v from now: %+v", offset, s)
			}
			check(t, m.Close())
		}
	})
}
