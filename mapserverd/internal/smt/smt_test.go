package smt

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	m.Run()
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func openStore(tb testing.TB) kv.Store {
	s, err := kv.Open(tb.TempDir(), kv.Options{})
	check(tb, err)
	tb.Cleanup(func() { check(tb, s.Close()) })
	return s
}

func begin(tb testing.TB, s kv.Store) kv.Batch {
	b, err := s.Begin()
	check(tb, err)
	tb.Cleanup(b.Close)
	return b
}

type model map[tree.Hash]Leaf

func (m model) sorted() []Leaf {
	return slices.SortedFunc(maps.Values(m), func(a, b Leaf) int { return compare(&a.Key, &b.Key) })
}

// numbered returns n leaves of the usual size, with keys that are hashes.
func numbered(first, n int) []Leaf {
	m := model{}
	for i := first; i < first+n; i++ {
		key := tree.Key(tree.Salt{}, fmt.Sprint(i))
		entry := make([]byte, 0, 128)
		for h := key; len(entry) < cap(entry); entry = append(entry, h[:]...) {
			h = sha256.Sum256(h[:])
		}
		m[key] = Leaf{Key: key, Entry: entry, Private: fmt.Appendf(nil, "site%d.example", i)}
	}
	return m.sorted()
}

// dump returns a tree's records, less its prefix.
func dump(t failer, r kv.Reader, prefix []byte) map[string]string {
	records := map[string]string{}
	check(t, r.Scan(prefix, kv.PrefixEnd(prefix), func(key, value []byte) error {
		records[string(key[len(prefix):])] = string(value)
		return nil
	}))
	return records
}

func sameLeaf(a, b Leaf) bool {
	return a.Key == b.Key && (a.Entry == nil) == (b.Entry == nil) && bytes.Equal(a.Entry, b.Entry) && bytes.Equal(a.Private, b.Private)
}

// anyKey favours long shared prefixes, down to the last bit, and repeats.
var anyKey = rapid.Custom(func(t *rapid.T) (key tree.Hash) {
	key[rapid.SampledFrom([]int{0, 0, 0, 1, 2, 31}).Draw(t, "byte")] = rapid.Byte().Draw(t, "bits")
	key[0] ^= rapid.SampledFrom([]byte{0, 0xff}).Draw(t, "side")
	return key
})

func drawChanges(t *rapid.T, m model) []Leaf {
	changes, known := model{}, m.sorted()
	sizes := []int{0, 1, 130, 130, 130, maxWeight/2 - leafWeight, maxWeight/2 - leafWeight + 1, 3 * maxWeight}
	for _, key := range rapid.SliceOfN(anyKey, 0, 60).Draw(t, "puts") {
		entry := bytes.Repeat([]byte{rapid.ByteMax(1).Draw(t, "fill")}, rapid.SampledFrom(sizes).Draw(t, "size"))
		changes[key] = Leaf{Key: key, Entry: entry, Private: rapid.SliceOfN(rapid.Byte(), 0, 2).Draw(t, "private")}
	}
	for _, key := range rapid.SliceOfN(anyKey, 0, 3).Draw(t, "blind deletes") {
		changes[key] = Leaf{Key: key}
	}
	from := rapid.IntRange(0, len(known)).Draw(t, "first delete")
	for _, l := range known[from:][:rapid.IntRange(0, len(known)-from).Draw(t, "deletes")] {
		changes[l.Key] = Leaf{Key: l.Key}
	}
	return changes.sorted()
}

// agree compares all that can be read of a tree with package tree's view of m.
func agree(t failer, f *Forest, r kv.Reader, prefix []byte, m model, probes []tree.Hash) {
	t.Helper()
	leaves := m.sorted()
	all := hashed(nil, leaves)
	if root, err := f.Root(r, prefix); err != nil || root != tree.Root(all, 0) {
		t.Fatalf("Root = %x, %v; want %x", root, err, tree.Root(all, 0))
	}
	var got tree.Proof
	for _, key := range probes {
		var want tree.Proof
		present := tree.Prove(&want, all, key)
		leaf, found, err := f.Prove(r, prefix, key, &got)
		if err != nil || found != present || !sameLeaf(leaf, m[key]) {
			t.Fatalf("Prove(%x) = %v, %v, %v; want %v", key, leaf, found, err, m[key])
		}
		if got.Depth != want.Depth || !bytes.Equal(got.Bitmap, want.Bitmap) || !bytes.Equal(got.Siblings, want.Siblings) ||
			fmt.Sprint(got.Other) != fmt.Sprint(want.Other) {
			t.Fatalf("the proof for %x is %v, want %v", key, got, want)
		}
		if leaf, found, err = f.Get(r, prefix, key); err != nil || found != present || !sameLeaf(leaf, m[key]) {
			t.Fatalf("Get(%x) = %v, %v, %v; want %v", key, leaf, found, err, m[key])
		}
	}
	for _, from := range []tree.Hash{{}, probes[0], probes[len(probes)-1]} {
		var walked []Leaf
		check(t, f.Walk(r, prefix, from, func(l Leaf) error { walked = append(walked, l); return nil }))
		want := slices.DeleteFunc(slices.Clone(leaves), func(l Leaf) bool { return compare(&l.Key, &from) < 0 })
		if !slices.EqualFunc(walked, want, sameLeaf) {
			t.Fatalf("the walk from %x gave %d leaves that are not the %d expected", from, len(walked), len(want))
		}
	}
}

func TestChangesInAnyOrderGiveOneTree(t *testing.T) {
	s, f := openStore(t), New(1<<20)
	rapid.Check(t, func(t *rapid.T) {
		b, err := s.Begin()
		check(t, err)
		defer b.Close()
		m, prefix := model{}, []byte("t")
		for round := range rapid.IntRange(1, 5).Draw(t, "rounds") {
			changes := drawChanges(t, m)
			probes := rapid.SliceOfN(anyKey, 2, 4).Draw(t, "probes")
			keys := make([]tree.Hash, len(changes))
			for i, c := range changes {
				if keys[i] = c.Key; i%8 == 0 {
					probes = append(probes, c.Key)
				}
			}
			calls := 0
			root, err := f.Edit(b, prefix, keys, func(i int, old Leaf) (Leaf, error) {
				want := m[keys[i]]
				if want.Key = keys[i]; i != calls || !sameLeaf(old, want) {
					t.Fatalf("call %d was for change %d with %v, want %v", calls, i, old, want)
				}
				calls++
				if m[keys[i]] = changes[i]; changes[i].Entry == nil {
					delete(m, keys[i])
				}
				return changes[i], nil
			})
			if err != nil || calls != len(keys) || root != tree.Root(hashed(nil, m.sorted()), 0) {
				t.Fatalf("Edit made %d of %d calls, and gave %x, %v", calls, len(keys), root, err)
			}
			agree(t, f, b, prefix, m, probes)

			fresh := []byte{'f', byte(round)}
			_, err = f.Update(b, fresh, m.sorted())
			check(t, err)
			if got, want := dump(t, b, prefix), dump(t, b, fresh); !maps.Equal(got, want) {
				t.Fatalf("the tree's %d records differ from the %d of one built at once", len(got), len(want))
			}
		}
	})
}

// One small cache serves old and new snapshots, and a batch that was dropped.
func TestSnapshotsKeepTheirTrees(t *testing.T) {
	s, f, prefix := openStore(t), New(8<<10), []byte("t")
	m := model{}
	var probes []tree.Hash
	for _, l := range numbered(2490, 12) {
		probes = append(probes, l.Key)
	}
	t.Run("revisions", func(t *testing.T) {
		for i, changes := range [][]Leaf{numbered(0, 2495), numbered(2495, 3), numbered(2498, 300), numbered(2499, 1)} {
			b := begin(t, s)
			_, err := f.Update(b, prefix, changes)
			check(t, err)
			if i == 2 {
				_, _, err = f.Get(b, prefix, probes[0])
				check(t, err)
				b.Close()
				continue
			}
			check(t, b.Commit())
			for _, l := range changes {
				m[l.Key] = l
			}
			snap, err := s.Snapshot()
			check(t, err)
			t.Cleanup(snap.Close)
			m := maps.Clone(m)
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel() // so it runs after the last commit
				agree(t, f, snap, prefix, m, probes)
			})
		}
	})
}

func TestEditCanUpdateNestedTrees(t *testing.T) {
	b, f := begin(t, openStore(t)), New(0)
	var keys []tree.Hash
	for _, l := range numbered(0, 40) {
		keys = append(keys, l.Key)
	}
	m := model{}
	_, err := f.Edit(b, []byte("t"), keys, func(i int, _ Leaf) (Leaf, error) {
		root, err := f.Update(b, []byte{'n', byte(i)}, numbered(i, 20))
		want := tree.Root(hashed(nil, numbered(i, 20)), 0)
		m[keys[i]] = Leaf{Key: keys[i], Entry: want[:]}
		return Leaf{Entry: root[:]}, err
	})
	check(t, err)
	agree(t, f, b, []byte("t"), m, keys)
}

func TestWalkStops(t *testing.T) {
	b, f := begin(t, openStore(t)), New(0)
	_, err := f.Update(b, nil, numbered(0, 50))
	check(t, err)
	for cause, want := range map[error]error{kv.Stop: nil, os.ErrInvalid: os.ErrInvalid} {
		visits := 0
		err := f.Walk(b, nil, tree.Hash{}, func(Leaf) error { visits++; return cause })
		if visits != 1 || err != want { //nolint:errorlint // it must come back as it is
			t.Errorf("after %q: %d visits and %v", cause, visits, err)
		}
	}
}

func TestUnsortedChangesWriteNothing(t *testing.T) {
	b, f, l := begin(t, openStore(t)), New(0), numbered(0, 2)
	for _, changes := range [][]Leaf{{l[1], l[0]}, {l[0], l[0]}} {
		if _, err := f.Update(b, nil, changes); err == nil || len(dump(t, b, nil)) > 0 {
			t.Errorf("Update gave %v and left %d records", err, len(dump(t, b, nil)))
		}
	}
	_, err := f.Update(b, nil, l)
	check(t, err)
}
