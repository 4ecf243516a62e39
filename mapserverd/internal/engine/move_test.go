package engine

import (
	"crypto/rand"
	"errors"
	"maps"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/kv/kvtest"
)

// A mortalStore begins no batch once its shared count has run out.
type mortalStore struct {
	kv.Store
	left *int
}

func (s mortalStore) Begin() (kv.Batch, error) {
	if *s.left--; *s.left < 0 {
		return nil, errors.New("stopped")
	}
	return s.Store.Begin()
}

func (mortalStore) Close() error { return nil }

func TestMoveStoppedAtEachStep(t *testing.T) {
	private, _, _ := note.GenerateKey(rand.Reader, "map")
	signer, _ := note.NewSigner(private)
	signs := func(s kv.Store) bool {
		e, err := Open("test", Options{Store: mortalStore{s, new(100)}, Signers: []note.Signer{signer}, Names: []string{"example.com"}, CacheSize: 1 << 20})
		if err != nil && !errors.Is(err, ErrMoved) {
			t.Fatal(err)
		}
		return err == nil && e.Close() == nil
	}
	var stores [3]kv.Store
	for i := range stores {
		var err error
		if stores[i], err = kv.Open(t.TempDir(), kv.Options{CacheSize: 1}); err != nil {
			t.Fatal(err)
		}
		defer stores[i].Close()
	}
	from, to, other := stores[0], stores[1], stores[2]
	move := func(from, to kv.Store, steps int) error {
		_, err := Move(t.Context(), mortalStore{from, &steps}, mortalStore{to, &steps}, func([]byte) error { return nil })
		return err
	}
	if !signs(from) || !signs(other) || move(from, other, 100) == nil || !signs(other) {
		t.Fatal("a move must leave another map alone")
	}
	for steps := 1; steps <= 3; steps++ {
		if move(from, to, steps) == nil || signs(to) || signs(from) != (steps < 3) {
			t.Fatalf("stopped after %d commits, the wrong store signs", steps)
		}
		want := kvtest.Contents(t, from)
		delete(want, "\x00")
		if err := move(from, to, 100); err != nil || !maps.Equal(kvtest.Contents(t, to), want) || signs(from) || !signs(to) {
			t.Fatalf("stopped after %d commits, it is not finished: %v", steps, err)
		}
		if err := move(from, to, 100); !errors.Is(err, ErrMoved) {
			t.Fatalf("moving it a second time: %v", err)
		}
		from, to = to, from
	}
}
