package smt

import (
	"flag"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

type counter struct {
	kv.Writer
	reads, writes, written int
}

func (c *counter) Get(dst, key []byte) ([]byte, bool, error) {
	c.reads++
	return c.Writer.Get(dst, key)
}

func (c *counter) Set(key, value []byte) error {
	c.writes++
	c.written += len(key) + len(value)
	return c.Writer.Set(key, value)
}

func TestCosts(t *testing.T) {
	b, f, leaves := begin(t, openStore(t)), New(1<<20), numbered(0, 20_000)
	update := func(prefix string, changes []Leaf) *counter {
		c := &counter{Writer: b}
		_, err := f.Update(c, []byte(prefix), changes)
		check(t, err)
		return c
	}
	if c := update("s", leaves[:2]); c.writes != 1 || c.written > 400 {
		t.Errorf("two leaves took %d records of %d bytes", c.writes, c.written)
	}
	if c := update("t", leaves); c.written > 200*len(leaves) {
		t.Errorf("a leaf of 176 bytes takes %d", c.written/len(leaves))
	}
	if c := update("t", leaves[:100]); c.writes != 0 {
		t.Errorf("changing nothing took %d writes", c.writes)
	}
	if c := update("t", numbered(-1, 1)); c.reads > 5 || c.writes > 6 || c.written > 6<<10 {
		t.Errorf("one new leaf took %d reads, and %d writes of %d bytes", c.reads, c.writes, c.written)
	}
	reads := func(f *Forest) float64 {
		c := &counter{Writer: b}
		for _, l := range leaves[:2000] {
			_, _, err := f.Prove(c, []byte("t"), l.Key, new(tree.Proof))
			check(t, err)
		}
		return float64(c.reads) / 2000
	}
	if without, with := reads(New(0)), reads(f); without > 4.5 || with > 3 {
		t.Errorf("a proof takes %.1f reads, and %.1f with a cache", without, with)
	}
}

func TestKnownRootSparesReads(t *testing.T) {
	c, f, leaves := &counter{Writer: begin(t, openStore(t))}, New(1<<20), numbered(0, 2000)
	keys := make([]tree.Hash, len(leaves))
	for i := range leaves {
		keys[i] = leaves[i].Key
	}
	root, err := f.EditAt(c, []byte("t"), new(tree.Hash), keys, func(i int, _ Leaf) (Leaf, error) { return leaves[i], nil })
	if err != nil || c.reads != 0 {
		t.Fatalf("filling an empty tree took %d reads: %v", c.reads, err)
	}
	for _, key := range keys[:100] {
		var got, want tree.Proof
		_, _, err := New(0).Prove(c.Writer, []byte("t"), key, &want)
		check(t, err)
		if _, found, err := f.ProveAt(c, []byte("t"), &root, key, &got); err != nil || !found || !reflect.DeepEqual(got, want) {
			t.Fatalf("the proof of %v differs: %v", key, err)
		}
	}
	if c.reads > 110 {
		t.Errorf("100 proofs took %d reads", c.reads)
	}
}

var benchLeaves = flag.Int("leaves", 100_000, "the size of the benchmarks' tree")

func BenchmarkTree(b *testing.B) {
	s, f, prefix := openStore(b), New(16<<20), []byte("t")
	var keys []tree.Hash
	commit := func(b *testing.B, changes []Leaf) *counter {
		w := begin(b, s)
		c := &counter{Writer: w}
		_, err := f.Update(c, prefix, changes)
		check(b, err)
		check(b, w.Commit())
		return c
	}
	for len(keys) < *benchLeaves {
		leaves := numbered(len(keys), min(100_000, *benchLeaves-len(keys)))
		commit(b, leaves)
		for _, l := range leaves {
			keys = append(keys, l.Key)
		}
	}
	b.Run("Prove", func(b *testing.B) {
		b.ReportAllocs()
		var proof tree.Proof
		for b.Loop() {
			snap, err := s.Snapshot()
			check(b, err)
			if _, found, err := f.Prove(snap, prefix, keys[rand.N(len(keys))], &proof); !found {
				b.Fatal("not found: ", err)
			}
			snap.Close()
		}
	})
	b.Run("Commit5000", func(b *testing.B) {
		const batch = 5000
		added, written := 0, 0
		for b.Loop() {
			b.StopTimer()
			leaves := numbered(len(keys)+added, batch)
			b.StartTimer()
			added, written = added+batch, written+commit(b, leaves).written
		}
		b.ReportMetric(float64(b.Elapsed())/float64(added), "ns/leaf")
		b.ReportMetric(float64(written)/float64(added), "written-B/leaf")
	})
}
