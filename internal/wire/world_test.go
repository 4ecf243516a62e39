package wire

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/policy"
)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	m.Run()
}

var (
	salt = tree.Salt{1, 2, 3}
	day  = time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC)

	signer, verifier = newKey(1)
)

func newKey(seed byte) (note.Signer, note.Verifier) {
	private, public, err := note.GenerateKey(rand.NewChaCha8([32]byte{seed}), "map.example")
	return must(note.NewSigner(must(private, err))), must(note.NewVerifier(public))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// wantError checks that err has the text, or is nil if that is empty.
func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if (err == nil) != (text == "") || !strings.Contains(fmt.Sprint(err), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

// A world is a map, held in memory.
type world struct {
	entries map[string]*Entry
	trees   map[string][]tree.Leaf // by the name above
	root    tree.Hash
	head    []byte
}

// pageOf stands for the page of a name's certificates.
func pageOf(name string) []byte { return []byte("page of " + name) }

func newWorld(filed ...string) *world {
	w := &world{entries: map[string]*Entry{}, trees: map[string][]tree.Leaf{}}
	for _, name := range filed {
		for _, n := range names.Path(name) {
			if w.entries[n] == nil {
				w.entries[n] = new(Entry)
			}
		}
		w.entries[name].Exact = []Row{{CA: policy.KeyHash{1}, LastExpiry: day, Certificates: List{1, Sum(pageOf(name))}}}
	}
	w.root = w.build("")
	w.head = must((&Head{Revision: 7, Time: day, Complete: day, Root: w.root}).Sign(signer))
	return w
}

func (w *world) build(above string) tree.Hash {
	var leaves []tree.Leaf
	for name, e := range w.entries {
		if label, parent := names.Split(name); parent == above {
			e.Nested = w.build(name)
			leaves = append(leaves, tree.Leaf{Key: tree.Key(salt, label), Value: sha256.Sum256(e.Append(nil))})
		}
	}
	slices.SortFunc(leaves, func(a, b tree.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	w.trees[above] = leaves
	return tree.Root(leaves, 0)
}

// truth is what a check for name must return, if it returns anything.
func (w *world) truth(name string) []Entry {
	entries := []Entry{}
	for _, n := range names.Path(name) {
		if e := w.entries[n]; e != nil {
			entries = append(entries, *e)
		}
	}
	return entries
}

func (w *world) answer(name string) *Answer {
	a := &Answer{Head: w.head}
	for _, n := range names.Path(name) {
		label, parent := names.Split(n)
		if parent != "" && len(w.trees[parent]) == 0 {
			break
		}
		var l Level
		if tree.Prove(&l.Proof, w.trees[parent], tree.Key(salt, label)) {
			l.Entry = w.entries[n].Append(nil)
		}
		a.Levels = append(a.Levels, l)
	}
	if e := w.entries[name]; e != nil && e.Exact != nil {
		a.Pages = [][]byte{pageOf(name)}
	}
	return a
}

// accept does all that a client does with an answer's bytes.
func (w *world) accept(b []byte, name string) ([]Entry, error) {
	a, err := ParseAnswer(b)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(a.Head, w.head) { // which is known to be good
		if _, err := VerifyHead(a.Head, []note.Verifier{verifier}); err != nil {
			return nil, err
		}
	}
	return a.Check(name, salt, must(ParseHead(a.Head)).Root)
}
