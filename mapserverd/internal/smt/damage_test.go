package smt

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
)

func TestWalkFindsDamage(t *testing.T) {
	b, f, leaves := begin(t, openStore(t)), New(0), numbered(0, 150)
	for i := range leaves {
		leaves[i].Private = nil // under no hash
	}
	_, err := f.Update(b, nil, leaves)
	check(t, err)
	walk := func() error { return f.Walk(b, nil, tree.Hash{}, func(Leaf) error { return nil }) }
	for key, value := range dump(t, b, nil) {
		flipped := []byte(value)
		flipped[20] ^= 1
		for name, damaged := range map[string][]byte{"changed": flipped, "cut": []byte(value[:len(value)-1]), "emptied": {}, "lost": nil} {
			if damaged != nil {
				check(t, b.Set([]byte(key), damaged))
			} else if key != "\x80" { // without its root a tree is just empty
				check(t, b.Delete([]byte(key)))
			} else {
				continue
			}
			if err := walk(); !errors.Is(err, ErrCorrupt) {
				t.Errorf("record %x %s: %v", key, name, err)
			}
		}
		check(t, b.Set([]byte(key), []byte(value)))
	}
	check(t, walk())
}

func TestLostRecordIsNoAbsence(t *testing.T) {
	b, f, leaves := begin(t, openStore(t)), New(0), numbered(0, 50)
	_, err := f.Update(b, nil, leaves)
	check(t, err)
	check(t, b.Delete([]byte(slices.Sorted(maps.Keys(dump(t, b, nil)))[0])))
	if _, _, err := f.Prove(b, nil, leaves[0].Key, new(tree.Proof)); !errors.Is(err, ErrCorrupt) {
		t.Errorf("Prove: %v", err)
	}
	if _, err := f.Update(b, nil, leaves[:1]); !errors.Is(err, ErrCorrupt) {
		t.Errorf("Update: %v", err)
	}
	if _, found, err := f.Get(b, nil, leaves[49].Key); !found {
		t.Errorf("a leaf in another bucket is lost too: %v", err)
	}
}

func TestNewerRecordIsRefusedUntouched(t *testing.T) {
	b, f := begin(t, openStore(t)), New(0)
	check(t, b.Set([]byte{0x80}, []byte{0x21}))
	_, err := f.Update(b, nil, numbered(0, 1))
	if v, ok := errors.AsType[*der.VersionError](err); !ok || v.Found != 2 || dump(t, b, nil)["\x80"] != "\x21" {
		t.Errorf("Update: %v", err)
	}
}

// A tree with any one record replaced gives errors, or else proofs that hold.
func FuzzRecord(f *testing.F) {
	s, leaves := openStore(f), numbered(0, 150)
	b := begin(f, s)
	_, err := New(0).Update(b, nil, leaves)
	check(f, err)
	records := dump(f, b, nil)
	check(f, b.Commit())
	keys := slices.Sorted(maps.Keys(records))
	for i, key := range keys {
		f.Add(uint8(i), []byte(records[key]))
		f.Add(uint8(i+1), []byte(records[key]))
	}
	f.Fuzz(func(t *testing.T, which uint8, record []byte) {
		b, forest := begin(t, s), New(1<<16)
		check(t, b.Set([]byte(keys[int(which)%len(keys)]), record))
		sound := forest.Walk(b, nil, tree.Hash{}, func(Leaf) error { return nil }) == nil
		root, _ := forest.Root(b, nil)
		for i := 0; i < len(leaves); i += 5 {
			var p tree.Proof
			leaf, found, err := forest.Prove(b, nil, leaves[i].Key, &p)
			got, _ := p.Absent(leaves[i].Key)
			if found {
				got, _ = p.Present(hashed(nil, []Leaf{leaf})[0])
			}
			if sound && (err != nil || got != root) {
				t.Fatalf("the walk found no damage, but proof %d fails: %v", i, err)
			}
		}
		if _, err := forest.Update(b, nil, numbered(140, 30)); sound {
			check(t, err)
		}
	})
}
