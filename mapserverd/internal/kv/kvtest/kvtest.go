// Package kvtest is what every kv.Store must pass. Call Run.
package kvtest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Run tests the empty stores that open returns, and closes them.
func Run(t *testing.T, open func(*testing.T) kv.Store) {
	for name, test := range map[string]func(*testing.T, kv.Store){
		"AgainstAMap": againstAMap, "Scan": scanStopsAndMissesItsOwnWrites, "LongScans": longScans,
		"WholeBatches": readersSeeWholeBatchesFromWritersInTurn, "UseAfterTheEnd": useAfterTheEnd,
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t)
			defer s.Close()
			test(t, s)
		})
	}
}

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Put commits one value under each key.
func Put(s kv.Store, value []byte, keys ...string) error {
	b, err := s.Begin()
	if err != nil {
		return err
	}
	defer b.Close()
	for _, key := range keys {
		err = errors.Join(err, b.Set([]byte(key), value))
	}
	return errors.Join(err, b.Commit())
}

// Contents returns all that a store holds.
func Contents(t rapid.TB, s kv.Store) map[string]string {
	t.Helper()
	snap, err := s.Snapshot()
	check(t, err)
	defer snap.Close()
	return read(t, snap)
}

func read(t rapid.TB, r kv.Reader) map[string]string {
	t.Helper()
	m, last := map[string]string{}, ""
	check(t, r.Scan(nil, nil, func(key, value []byte) error {
		if string(key) <= last {
			return fmt.Errorf("%q comes after %q", key, last)
		}
		m[string(key)], last = string(value), string(key)
		return nil
	}))
	return m
}

// longScans has more keys than a store reads at once, and more bytes than it sends.
func longScans(t *testing.T, s kv.Store) {
	want := map[string]string{}
	for _, step := range []int{1, 3, 7} {
		before, err := s.Snapshot()
		check(t, err)
		defer before.Close()
		b, err := s.Begin()
		check(t, err)
		defer b.Close()
		old := maps.Clone(want)
		for i := 0; i < 2500; i += step {
			key := fmt.Sprint(i)
			want[key] = strings.Repeat(fmt.Sprint(step), 2000)
			check(t, b.Set([]byte(key), []byte(want[key])))
			if i%5 == step {
				delete(want, key)
				check(t, b.Delete([]byte(key)))
			}
		}
		pending := read(t, b)
		check(t, b.Commit())
		if !maps.Equal(pending, want) || !maps.Equal(Contents(t, s), want) || !maps.Equal(read(t, before), old) {
			t.Fatalf("a scan is wrong after changing each key in %d", step)
		}
	}
}

var anyKey = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 'a', 0xff}), 1, 3)

func agree(t *rapid.T, r kv.Reader, m map[string]string) {
	key := anyKey.Draw(t, "key")
	value, present := m[string(key)]
	if got, found, err := r.Get([]byte("kept"), key); err != nil || found != present || string(got) != "kept"+value {
		t.Fatalf("Get(%q) = %q, %v, %v; want %q", key, got, found, err, value)
	}
	var got, want []string
	for _, k := range slices.Sorted(maps.Keys(m)) {
		if strings.HasPrefix(k, string(key[1:])) {
			want = append(want, k, m[k])
		}
	}
	check(t, r.Scan(key[1:], kv.PrefixEnd(key[1:]), func(k, v []byte) error { got = append(got, string(k), string(v)); return nil }))
	if !slices.Equal(got, want) {
		t.Fatalf("the scan of %q gave %q, want %q", key[1:], got, want)
	}
}

func againstAMap(t *testing.T, s kv.Store) {
	rapid.Check(t, func(t *rapid.T) {
		m := Contents(t, s)
		for range 3 {
			before, err := s.Snapshot()
			check(t, err)
			defer before.Close()
			b, err := s.Begin()
			check(t, err)
			defer b.Close()
			next := maps.Clone(m)
			for _, key := range rapid.SliceOf(anyKey).Draw(t, "keys") {
				switch other := anyKey.Draw(t, "other"); rapid.IntRange(0, 9).Draw(t, "op") {
				case 5:
					check(t, b.DeleteRange(key, other))
					maps.DeleteFunc(next, func(k, _ string) bool { return string(key) <= k && k < string(other) })
				case 3, 4:
					check(t, b.Delete(key))
					delete(next, string(key))
				default:
					check(t, b.Set(key, other[1:]))
					next[string(key)] = string(other[1:])
				}
				agree(t, b, next)
			}
			old := m
			if rapid.Bool().Draw(t, "commit") {
				check(t, b.Commit())
				m = next
			}
			b.Close()
			agree(t, before, old)
			if got := Contents(t, s); !maps.Equal(got, m) {
				t.Fatalf("the store holds %q, want %q", got, m)
			}
		}
	})
}

func scanStopsAndMissesItsOwnWrites(t *testing.T, s kv.Store) {
	check(t, Put(s, nil, "a", "b"))
	b, err := s.Begin()
	check(t, err)
	defer b.Close()
	for _, c := range []struct {
		cause, want error
		seen        string
	}{{nil, nil, "ab"}, {kv.Stop, nil, "a"}, {os.ErrInvalid, os.ErrInvalid, "a"}} {
		seen := ""
		err := b.Scan(nil, nil, func(key, _ []byte) error {
			seen += string(key)
			check(t, b.Set([]byte("c"), nil))
			return c.cause
		})
		if seen != c.seen || !errors.Is(err, c.want) {
			t.Errorf("with %v the scan saw %q and gave %v", c.cause, seen, err)
		}
	}
}

func readersSeeWholeBatchesFromWritersInTurn(t *testing.T, s kv.Store) {
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 50 {
				b, _ := s.Begin()
				v, _, err := b.Get(nil, []byte("a"))
				v = append(v, 1)
				if err := errors.Join(err, b.Set([]byte("a"), v), b.Set([]byte("b"), v), b.Commit()); err != nil {
					t.Error(err)
				}
			}
		})
		wg.Go(func() {
			for range 500 {
				snap, _ := s.Snapshot()
				a, _, _ := snap.Get(nil, []byte("a"))
				if b, _, err := snap.Get(nil, []byte("b")); err != nil || !bytes.Equal(a, b) {
					t.Errorf("a snapshot shows batches %d and %d: %v", len(a), len(b), err)
				}
				snap.Close()
			}
		})
	}
	wg.Wait()
	if n := len(Contents(t, s)["a"]); n != 200 {
		t.Errorf("%d of 200 increments took effect", n)
	}
}

func useAfterTheEnd(t *testing.T, s kv.Store) {
	snap, _ := s.Snapshot()
	b, _ := s.Begin()
	check(t, b.Commit())
	closed := make(chan error)
	go func() { closed <- s.Close() }()
	for {
		late, err := s.Snapshot()
		if err != nil {
			break
		}
		late.Close()
	}
	key := []byte("a")
	_, _, err := snap.Get(nil, key) // Close waits for it
	check(t, err)
	_, begin := s.Begin()
	snap.Close()
	snap.Close()
	check(t, <-closed)
	check(t, s.Close())

	_, _, snapGet := snap.Get(nil, key)
	_, _, batchGet := b.Get(nil, key)
	for i, err := range []error{snapGet, batchGet, begin, snap.Scan(nil, nil, nil), b.Scan(nil, nil, nil),
		b.Set(key, nil), b.Delete(key), b.DeleteRange(nil, key), b.Commit()} {
		if !errors.Is(err, kv.ErrClosed) {
			t.Errorf("call %d: %v", i, err)
		}
	}
}
