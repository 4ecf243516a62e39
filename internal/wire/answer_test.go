package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/tree"
)

// anyName has few labels to pick from, so that names meet and repeat labels.
var anyName = rapid.StringMatching(`([abc]\.){0,3}[a-d]\.(com|uk)`)

func drawWorld(t *rapid.T) (w *world, asked []string) {
	filed := rapid.SliceOfN(anyName, 0, 16).Draw(t, "filed")
	return newWorld(filed...), append(filed, rapid.SliceOfN(anyName, 3, 3).Draw(t, "others")...)
}

func TestAnswersProveTheTruthAndNothingElse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, asked := drawWorld(t)
		for _, name := range asked {
			a := w.answer(name)
			a.Pages = nil // they must not be what gives a wrong name away
			b := a.Append([]byte("kept"))[4:]
			for _, other := range asked {
				// One answer may well prove several names absent.
				got, err := w.accept(b, other)
				if err == nil && !reflect.DeepEqual(got, w.truth(other)) || err != nil && other == name {
					t.Fatalf("the answer for %s, checked for %s, gave %v, %v", name, other, got, err)
				}
			}
		}
	})
}

func TestPresenceNeverPassesAsAbsence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, asked := drawWorld(t)
		for _, name := range asked {
			a := w.answer(name)
			for i, level := range a.Levels {
				cut := Answer{Levels: slices.Clone(a.Levels[:i])}
				if _, err := cut.Check(name, salt, w.root); !errors.Is(err, ErrUnfinished) {
					t.Fatalf("%s cut off before level %d: %v", name, i, err)
				}
				if level.Entry == nil {
					continue
				}
				label, _ := names.Split(names.Path(name)[i])
				own := tree.Leaf{Key: tree.Key(salt, label), Value: sha256.Sum256(level.Entry)}
				childless := must(ParseEntry(level.Entry))
				childless.Nested, childless.Suffix = tree.Hash{}, true
				empty, other, swapped := Level{Proof: level.Proof}, Level{Proof: level.Proof}, level
				other.Proof.Other, swapped.Entry = &own, childless.Append(nil)
				for _, forged := range []Level{empty, other, swapped, {}} {
					forgery := Answer{Levels: append(cut.Levels, forged)}
					if got, err := forgery.Check(name, salt, w.root); err == nil {
						t.Fatalf("%s with level %d as %v gave %v", name, i, forged, got)
					}
				}
			}
			a.Levels = append(a.Levels, Level{})
			if _, err := a.Check(name, salt, w.root); err == nil {
				t.Fatalf("%s passed with a level too many", name)
			}
		}
	})
}

var (
	sampleWorld = newWorld("www.example.com", "api.example.com", "a.b.example.com", "example.org", "shop.co.uk", "x.net", "y.net")
	sampleNames = []string{"www.example.com", "a.b.example.com", "no.example.com", "no.co.uk", "no.example.org", "no.net", "none.net", "com"}
)

func TestNoChangedByteIsAccepted(t *testing.T) {
	for _, name := range sampleNames {
		b := sampleWorld.answer(name).Append(nil)
		if got, err := sampleWorld.accept(b, name); err != nil || !reflect.DeepEqual(got, sampleWorld.truth(name)) {
			t.Fatalf("%s: %v, %v", name, got, err)
		}
		for i := range b {
			forgeries := [][]byte{b[:i], slices.Delete(bytes.Clone(b), i, i+1), slices.Insert(bytes.Clone(b), i+1, 0)}
			for _, mask := range []byte{1 << (i % 8), 0xff} {
				forgeries = append(forgeries, slices.Replace(bytes.Clone(b), i, i+1, b[i]^mask))
			}
			for _, forged := range forgeries {
				if _, err := sampleWorld.accept(forged, name); err == nil {
					t.Fatalf("%s: a change at byte %d passed: %x", name, i, forged)
				}
			}
		}
	}
}

func TestAnotherSaltProvesNoAbsence(t *testing.T) {
	a := sampleWorld.answer("www.example.com")
	_, err := a.Check("www.example.com", tree.Salt{9}, sampleWorld.root)
	wantError(t, err, "bad proof for example.com: it does not lead to the signed root")
}

func TestTheDeepestName(t *testing.T) {
	name := strings.Repeat("a.", 126) + "a"
	w := newWorld(name)
	if got, err := w.accept(w.answer(name).Append(nil), name); err != nil || len(got) != maxLevels {
		t.Errorf("%d entries, %v", len(got), err)
	}
}

func TestAttachedPages(t *testing.T) {
	testenv.Stated(t, "Pages attached to it", MaxAttached)
	defer testenv.Cap(t, 1<<20)()
	full, one := make([]byte, MaxAttached), []byte{1}
	entry := (&Entry{Wildcard: []Row{{Policies: List{1, Sum(full)}, Revocations: List{1, Sum(one)}}}}).Append(nil)
	root := (&tree.Leaf{Key: tree.Key(salt, "a.com"), Value: sha256.Sum256(entry)}).Hash()
	for want, pages := range map[string][][]byte{
		"":                       {full},
		"more than 8192 bytes":   {full, one},
		"page 2 belongs to none": {one, {2}},
	} {
		_, err := (&Answer{Levels: []Level{{Entry: entry}}, Pages: pages}).Check("a.com", salt, root)
		wantError(t, err, want)
	}
}

func TestMalformedEntryUnderTheRoot(t *testing.T) {
	entry := []byte{0x30, 0}
	root := (&tree.Leaf{Key: tree.Key(salt, "a.com"), Value: sha256.Sum256(entry)}).Hash()
	_, err := (&Answer{Levels: []Level{{Entry: entry}}}).Check("a.com", salt, root)
	wantError(t, err, "a.com: bad entry: at byte 2")
}

func FuzzAnswer(f *testing.F) {
	for _, name := range sampleNames {
		f.Add(sampleWorld.answer(name).Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		a, err := ParseAnswer(b)
		if err != nil {
			return
		}
		if again := a.Append(nil); !bytes.Equal(again, b) {
			t.Fatalf("%x is a second encoding of %x", b, again)
		}
		for _, name := range sampleNames {
			if got, err := a.Check(name, salt, sampleWorld.root); err == nil && !reflect.DeepEqual(got, sampleWorld.truth(name)) {
				t.Fatalf("%s: accepted %v", name, got)
			}
		}
	})
}
