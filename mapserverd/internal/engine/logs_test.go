package engine

import (
	"errors"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestOneOperatorOfThreeMayLag(t *testing.T) {
	at := func(minute int64) time.Time {
		if minute == 0 {
			return time.Time{}
		}
		return time.Unix(minute*60, 0)
	}
	for _, c := range []struct {
		operators string
		minutes   []int64
		want      int64
	}{
		{"a", []int64{5}, 5},
		{"ab", []int64{5, 0}, 0},
		{"aab", []int64{9, 3, 5}, 3},
		{"abc", []int64{9, 0, 5}, 5},
		{"aabc", []int64{0, 1, 7, 5}, 5},
		{"abcd", []int64{0, 0, 7, 5}, 0},
	} {
		var logs []Log
		for i, operator := range c.operators {
			logs = append(logs, Log{AnnexLog: wire.AnnexLog{Operator: string(operator)}, Progress: Progress{CaughtUp: at(c.minutes[i])}})
		}
		if got := CompleteThrough(logs); !got.Equal(at(c.want)) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestLogsGoBackWhenTheMapPromisesMore(t *testing.T) {
	root, other := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Other", testca.Options{})
	from, key := time.Now().Add(-time.Hour).Truncate(time.Second), []byte("key")
	earlier, later := from.Add(-time.Hour), from.Add(time.Minute)
	for name, c := range map[string]struct {
		opts     Options
		position uint64
	}{
		"the same":         {Options{}, 9},
		"a narrower name":  {Options{Names: []string{"www.example.com"}}, 9},
		"a later start":    {Options{From: &later}, 9},
		"an earlier now":   {Options{From: &earlier, FromOnce: true}, 9},
		"another name":     {Options{Names: []string{"example.com", "example.org"}}, 4},
		"another root":     {Options{Roots: rootsOf(other)}, 4},
		"an earlier start": {Options{From: &earlier}, 0},
	} {
		m := newMap(t, Options{Roots: rootsOf(root), Names: []string{"example.com"}, Logs: []wire.AnnexLog{{Key: key}}, From: &from})
		check(t, m.Update(func(tx *Tx) error {
			return errors.Join(tx.PlaceLog(key, 4, from, nil), tx.AdvanceLog(key, Progress{Position: 9, CaughtUp: later, Cursor: []byte("head")}))
		}))
		m.reopen(c.opts)
		log := m.Logs()[0]
		if log.Position != c.position || m.Head().Complete.IsZero() != (c.position < 9) || log.Placed != (c.position > 0) || string(log.Cursor) != "head" {
			t.Errorf("%s: %+v, complete through %v", name, log, m.Head().Complete)
		}
	}
}

func TestAFailedUpdateMovesNoLog(t *testing.T) {
	key := []byte("key")
	m := newMap(t, Options{Names: []string{"example.com"}, Logs: []wire.AnnexLog{{Key: key}}})
	err := m.Update(func(tx *Tx) error {
		check(t, errors.Join(tx.PlaceLog(key, 4, time.Now(), nil), tx.SetLogs([]wire.AnnexLog{{Key: key}, {Key: []byte("more")}})))
		return tx.AdvanceLog(key, Progress{Position: 3})
	})
	check(t, m.Update(nil))
	if logs := m.Logs(); err == nil || len(logs) != 1 || logs[0].Placed || !m.ParsedCharter().Since.IsZero() {
		t.Errorf("after %v: %+v", err, logs)
	}
}

func TestACatchUpAheadOfTheClockVouchesForNoLaterHead(t *testing.T) {
	key, began := []byte("key"), time.Now().Truncate(time.Second)
	now := began.Add(1000 * time.Hour)
	m := newMap(t, Options{Names: []string{"example.com"}, Logs: []wire.AnnexLog{{Key: key}}, Now: func() time.Time { return now }})
	catchUp := func(tx *Tx) error { return tx.AdvanceLog(key, Progress{CaughtUp: now}) }
	check(t, m.Update(catchUp))
	now = began
	check(t, m.Update(nil))
	now = began.Add(48 * time.Hour)
	check(t, m.Update(nil))
	if got := m.Head().Complete; !got.Equal(began) {
		t.Errorf("complete through %v, though the log was last read by %v", got, began)
	}
	check(t, m.Update(catchUp))
	if got := m.Head().Complete; !got.Equal(now) {
		t.Errorf("complete through %v after a catch-up at %v", got, now)
	}
}
