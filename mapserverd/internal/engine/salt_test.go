package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

var otherSalt = tree.Salt{0xff, 0xff, 0xff, 0xff, 7} // at the very end of the trees' keys

// treeRecords returns all that the store holds of any tree.
func (m *testMap) treeRecords() map[string]string {
	snapshot, records := must(m.store.Snapshot()), map[string]string{}
	defer snapshot.Close()
	check(m.t, snapshot.Scan([]byte{treeSpace}, kv.PrefixEnd([]byte{treeSpace}), func(key, value []byte) error {
		records[string(key)] = string(value)
		return nil
	}))
	return records
}

// The copy goes a few entries at a time, and between them names come and go.
func TestNewSaltGivesTheTreesOfAMapThatAlwaysHadIt(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	label := rapid.SampledFrom([]string{"", "a.", "b.", "c.", "d.a.", "e.a.", "f.e.a.", "*."})
	domain := rapid.SampledFrom([]string{"example.com", "one.com", "two.io", "x.github.io", "shop.co.uk"})
	rapid.Check(t, func(r *rapid.T) {
		m, always := newAgingMap(t, root), newAgingMap(t, root)
		check(r, always.Close())
		always.testMap = newMap(t, Options{Roots: rootsOf(root), Salt: &otherSalt, Now: always.now})
		defer m.Close()
		defer always.Close()
		m.t, always.t = r, r
		change := func() {
			if rapid.IntRange(0, 3).Draw(r, "prune") == 0 {
				m.run(Retention + 3*day)
				always.run(Retention + 3*day)
				return
			}
			life := rapid.SampledFrom([]int{1, 300}).Draw(r, "days")
			c := m.issue(root, day*time.Duration(life), label.Draw(r, "label")+domain.Draw(r, "domain"), label.Draw(r, "label")+domain.Draw(r, "domain"))
			m.add(c)
			always.add(c)
		}
		for range 4 {
			change()
		}
		m.nextSalt = &otherSalt
		for c, step := (copier{}), rapid.IntRange(1, 6).Draw(r, "step"); !c.done; {
			check(r, m.unsigned(func(tx *Tx) error { return c.copy(tx, step) }))
			if rapid.Bool().Draw(r, "change") {
				change()
			}
		}
		change()
		check(r, m.Update((*Tx).switchSalt))
		change()
		if m.Head().Root != always.Head().Root || m.Head().Charter != always.Head().Charter {
			r.Fatalf("the root or the charter differs")
		}
		if got, want := m.treeRecords(), always.treeRecords(); len(got) != len(want) {
			r.Fatalf("the trees have %d records, want %d", len(got), len(want))
		}
	})
}

func crowdedMap(t *testing.T) *testMap {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root), Salt: &testSalt})
	var names []string
	for i := range 100 {
		names = append(names, fmt.Sprintf("host%d.example.com", i), fmt.Sprintf("site%d.com", i))
	}
	m.add(issue(root, names...))
	return m
}

func TestNewSaltIsOneRevision(t *testing.T) {
	m := crowdedMap(t)
	before := m.Head()
	check(t, m.withTrees(t.Context(), otherSalt, 7, func() error {
		if l := m.lookup("host7.example.com"); l.head != before || l.own == nil {
			t.Errorf("before the switch the answer is %+v", l)
		}
		if err := m.NewSalt(t.Context()); !errors.Is(err, errSaltUnderWay) {
			t.Errorf("a second change at once: %v", err)
		}
		return m.Update((*Tx).switchSalt)
	}))
	after := m.lookup("host7.example.com")
	if after.own == nil || after.head.Revision != before.Revision+1 || after.head.Root == before.Root || m.ParsedCharter().Salt != otherSalt {
		t.Errorf("the head went from %+v to %+v", before, after.head)
	}
	must(m.Blob(before.Charter)) // for an answer that is still in a cache
	check(t, m.NewSalt(t.Context()))
	m.reopen(Options{})
	if salt := m.ParsedCharter().Salt; salt == otherSalt || salt == testSalt || m.lookup("site9.com").own == nil {
		t.Errorf("after a restart the salt is %x", salt)
	}
	must(m.verify(t))
}

func TestUnfinishedSaltLeavesNothing(t *testing.T) {
	m := crowdedMap(t)
	before := m.treeRecords()
	expectAsBefore := func(when string) {
		t.Helper()
		if !maps.Equal(m.treeRecords(), before) || m.ParsedCharter().Salt != testSalt {
			t.Fatalf("%s the trees or the salt differ", when)
		}
	}
	if err := m.withTrees(t.Context(), otherSalt, 50, func() error { return context.Canceled }); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	expectAsBefore("after an error")

	err := m.withTrees(t.Context(), otherSalt, 50, func() error {
		if len(m.treeRecords()) <= len(before) {
			t.Error("there are no new trees")
		}
		check(t, m.Close())
		return m.Update((*Tx).switchSalt)
	})
	if !errors.Is(err, ErrClosed) {
		t.Fatal(err)
	}
	check(t, m.open(Options{}))
	expectAsBefore("after a restart")

	near := testSalt
	near[saltInKey]++
	if m.withTrees(t.Context(), near, 50, func() error { return nil }) == nil {
		t.Error("two salts share their keys in the store")
	}
	expectAsBefore("after a refusal")
}

func BenchmarkNewSalt(b *testing.B) {
	const entries = 100_000
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(b, Options{Roots: rootsOf(root), CacheSize: 64 << 20})
	for i := 0; i < entries/2; {
		var names []string
		for ; len(names) < 200; i++ {
			names = append(names, fmt.Sprintf("site%d.com", i), fmt.Sprintf("www.site%d.com", i))
		}
		m.add(issue(root, names...))
	}
	for b.Loop() {
		check(b, m.NewSalt(b.Context()))
	}
	b.ReportMetric(entries*float64(b.N)/b.Elapsed().Seconds(), "entries/s")
}
