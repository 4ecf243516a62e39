package pager

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager/pagertest"
	"github.com/fpki-go/fpki/policy"
)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	os.Exit(m.Run())
}

var start = time.Unix(1_800_000_000, 0).UTC()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(err error) { must(0, err) }

func newStore(t testing.TB) kv.Store {
	store := must(kv.Open(t.TempDir(), kv.Options{CacheSize: 8 << 20}))
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func newBatch(t testing.TB) kv.Batch {
	batch := must(newStore(t).Begin())
	t.Cleanup(batch.Close)
	return batch
}

// write runs f with a Writer that finishes at now.
func write(batch kv.Writer, now time.Time, f func(*Writer)) {
	w := must(NewWriter(batch))
	f(w)
	check(w.Finish(now))
}

func count(r kv.Reader, space byte) (n int) {
	check(r.Scan([]byte{space}, []byte{space + 1}, func(_, _ []byte) error { n++; return nil }))
	return n
}

func newMember(w *Writer, status wire.Status, key policy.KeyHash, id policy.ID, size int, expiry time.Time) *Item {
	leaf := &Leaf{Blob: Blob{Data: make([]byte, size)}, ID: id, Key: key, Expiry: expiry}
	copy(leaf.Data, append(key[:4:4], id[:]...))
	check(w.PutLeaf(leaf))
	return (&Member{Status: status, Leaf: leaf, Chains: [][]*Blob{nil}}).Item()
}

func TestListsMatchTheModel(t *testing.T) {
	store := newStore(t)
	// Few values for each byte give long shared prefixes, and ranges that split late.
	keyByte := rapid.SampledFrom([]byte{0, 1, 2, 63, 64, 127, 128, 200, 255})
	size := rapid.SampledFrom([]int{40, 40, 3000, 3000, 9000, wire.PageWeight/2 - 19, wire.PageWeight + 1})
	rapid.Check(t, func(t *rapid.T) {
		batch := must(store.Begin())
		defer batch.Close()
		var list List
		model, pages := map[string]pagertest.Item{}, map[wire.Hash][]byte{}
		for range rapid.IntRange(1, 8).Draw(t, "batches") {
			write(batch, start, func(w *Writer) {
				changes := map[string]Change{}
				for range rapid.IntRange(0, 12).Draw(t, "puts") {
					item := newMember(w, wire.Status(rapid.IntRange(0, 9).Draw(t, "status")/8),
						policy.KeyHash{keyByte.Draw(t, "key")}, policy.ID{keyByte.Draw(t, "id"), 31: keyByte.Draw(t, "end")},
						size.Draw(t, "size"), start.Add(time.Duration(rapid.IntRange(0, 99).Draw(t, "expiry"))*time.Hour))
					changes[string(item.Key)] = Change{item.Key, item}
				}
				if rapid.Bool().Draw(t, "deletes") {
					for _, key := range append(slices.Sorted(maps.Keys(model)), string(make([]byte, wire.MemberKeySize))) {
						if rapid.Bool().Draw(t, "delete") {
							changes[key] = Change{Key: []byte(key)}
						}
					}
				}
				for key, c := range changes {
					if delete(model, key); c.Item != nil {
						model[key] = pagertest.Item{Key: c.Key, Encoded: c.Item.Encoded, Expiry: c.Item.expiry}
					}
				}
				list = must(w.Apply(list, slices.Collect(maps.Values(changes))))
			})
			items := slices.Collect(maps.Values(model))
			clear(pages)
			if want := pagertest.Build(wire.MemberItems, items, pages); list.List != want || !list.LastExpiry.Equal(pagertest.LastExpiry(items)) {
				t.Fatalf("the list is %+v, want %+v", list, want)
			}
		}
		write(batch, start.Add(2*Grace), func(*Writer) {})
		for h, want := range pages {
			if !bytes.Equal(must(NewReader(batch).Find(h)), want) {
				t.Fatalf("page %v is lost or wrong", h)
			}
		}
		if got := count(batch, pageSpace); got != len(pages) || count(batch, garbageSpace) != 0 {
			t.Fatalf("%d manifests are left for %d pages", got, len(pages))
		}
	})
}

func revocation(i int) Change {
	item := (&Revocation{ID: sha256.Sum256(fmt.Append(nil, i)), Expiry: start, Listed: true}).Item()
	return Change{item.Key, item}
}

func TestOneChangeTouchesOnePath(t *testing.T) {
	batch := newBatch(t)
	var list List
	write(batch, start, func(w *Writer) {
		var changes []Change
		for i := range 20_000 {
			changes = append(changes, revocation(i))
		}
		list = must(w.Apply(list, changes))
	})
	before := count(batch, pageSpace)
	write(batch, start, func(w *Writer) { list = must(w.Apply(list, []Change{revocation(-1)})) })
	if written := count(batch, pageSpace) - before; before < 20 || written != 2 || list.Count != 20_001 {
		t.Errorf("wrote %d pages beside %d, for %d items", written, before, list.Count)
	}
}

func TestSupersededPagesStayForTheGrace(t *testing.T) {
	batch := newBatch(t)
	var first, twin, second List
	statement := &Blob{Data: []byte("statement")}
	write(batch, start, func(w *Writer) {
		check(w.Put(statement))
		item := (&Revocation{Expiry: start, Statements: []*Blob{statement}}).Item()
		first = must(w.Apply(List{}, []Change{{item.Key, item}}))
		twin = must(w.Apply(List{}, []Change{revocation(1)}))
		second = must(w.Apply(List{}, []Change{revocation(1)}))
	})
	write(batch, start, func(w *Writer) {
		must(w.Apply(first, []Change{{Key: make([]byte, len(policy.ID{}))}}))
		w.Drop(statement)
		must(w.Apply(second, []Change{revocation(2)}))
	})
	for _, age := range []time.Duration{Grace, Grace + time.Second} {
		write(batch, start.Add(age), func(*Writer) {})
		page := must(NewReader(batch).Find(first.Page))
		if want := age <= Grace; (page != nil) != want || (count(batch, blobSpace) == 1) != want {
			t.Errorf("after %v: the page has %d bytes, and there are %d blobs", age, len(page), count(batch, blobSpace))
		}
	}
	if twin.Page != second.Page || must(NewReader(batch).Find(twin.Page)) == nil {
		t.Error("a page went away with its twin in another list")
	}
}

func TestDamageIsAnError(t *testing.T) {
	batch := newBatch(t)
	var list List
	write(batch, start, func(w *Writer) {
		item := newMember(w, wire.InForce, policy.KeyHash{}, policy.ID{}, 100, start)
		list = must(w.Apply(list, []Change{{item.Key, item}}))
	})
	must(NewReader(batch).Top(&list))
	sound, _, _ := batch.Get(nil, blobKey(1))
	changed := slices.Clone(sound)
	changed[len(changed)-1]++
	for name, damage := range map[string]func() error{
		"changed": func() error { return batch.Set(blobKey(1), changed) },
		"cut":     func() error { return batch.Set(blobKey(1), sound[:40]) },
		"missing": func() error { return batch.Delete(blobKey(1)) },
	} {
		check(damage())
		if _, err := NewReader(batch).Top(&list); err == nil {
			t.Errorf("a page was served from a %s blob", name)
		}
	}
}

func FuzzManifest(f *testing.F) {
	batch := newBatch(f)
	write(batch, start, func(w *Writer) {
		a := newMember(w, wire.InForce, policy.KeyHash{1}, policy.ID{}, wire.PageWeight, start)
		b := newMember(w, wire.Listed, policy.KeyHash{2}, policy.ID{}, 10, start)
		must(w.Apply(List{}, []Change{{a.Key, a}, {b.Key, b}}))
		must(w.Apply(List{}, []Change{revocation(1), revocation(2)}))
	})
	check(batch.Scan([]byte{pageSpace}, []byte{pageSpace + 1}, func(_, manifest []byte) error {
		f.Add(slices.Clone(manifest))
		return nil
	}))
	f.Fuzz(func(t *testing.T, manifest []byte) {
		pieces, err := NewReader(batch).parseManifest(nil, manifest)
		if err != nil {
			return
		}
		again := must(NewReader(batch).parseManifest(nil, appendManifest(nil, pieces)))
		if !bytes.Equal(appendPage(nil, again), appendPage(nil, pieces)) {
			t.Error("the page changes when its manifest is written again")
		}
	})
}
