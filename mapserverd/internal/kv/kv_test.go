package kv

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv("KV_TEST_SECOND_PROCESS"); dir != "" {
		_, err := Open(dir, Options{})
		fmt.Print(errors.Is(err, ErrLocked), " ", err)
		return
	}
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

// put commits one value under each key.
func put(s Store, value []byte, keys ...string) error {
	b, err := s.Begin()
	if err != nil {
		return err
	}
	defer b.Close()
	for _, key := range keys {
		if err := b.Set([]byte(key), value); err != nil {
			return err
		}
	}
	return b.Commit()
}

func contents(t failer, s Store) map[string]string {
	t.Helper()
	snap, err := s.Snapshot()
	check(t, err)
	defer snap.Close()
	m := map[string]string{}
	check(t, snap.Scan(nil, nil, func(key, value []byte) error { m[string(key)] = string(value); return nil }))
	return m
}

var anyKey = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 'a', 0xff}), 1, 3)

func agree(t *rapid.T, r Reader, m map[string]string) {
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
	check(t, r.Scan(key[1:], PrefixEnd(key[1:]), func(k, v []byte) error { got = append(got, string(k), string(v)); return nil }))
	if !slices.Equal(got, want) {
		t.Fatalf("the scan of %q gave %q, want %q", key[1:], got, want)
	}
}

func TestAgainstAMap(t *testing.T) {
	s, err := open(vfs.NewMem(), "", Options{})
	check(t, err)
	defer s.Close()
	rapid.Check(t, func(t *rapid.T) {
		m := contents(t, s)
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
			if got := contents(t, s); !maps.Equal(got, m) {
				t.Fatalf("the store holds %q, want %q", got, m)
			}
		}
	})
}

func TestScanStopsAndMissesItsOwnWrites(t *testing.T) {
	s, err := Open(t.TempDir(), Options{})
	check(t, err)
	defer s.Close()
	check(t, put(s, nil, "a", "b"))
	b, err := s.Begin()
	check(t, err)
	defer b.Close()
	for _, c := range []struct {
		cause, want error
		seen        string
	}{{nil, nil, "ab"}, {Stop, nil, "a"}, {os.ErrInvalid, os.ErrInvalid, "a"}} {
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

func TestReadersSeeWholeBatchesFromWritersInTurn(t *testing.T) {
	s, err := open(vfs.NewMem(), "", Options{})
	check(t, err)
	defer s.Close()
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
	if n := len(contents(t, s)["a"]); n != 200 {
		t.Errorf("%d of 200 increments took effect", n)
	}
}

func TestUseAfterTheEnd(t *testing.T) {
	s, err := Open(t.TempDir(), Options{})
	check(t, err)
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
	_, _, err = snap.Get(nil, key) // Close waits for it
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
		if !errors.Is(err, ErrClosed) {
			t.Errorf("call %d: %v", i, err)
		}
	}
}

func TestOneWriterToAFolder(t *testing.T) {
	dir := t.TempDir()
	second := func() string {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), "KV_TEST_SECOND_PROCESS="+dir, "GORACE=atexit_sleep_ms=0")
		out, err := cmd.CombinedOutput()
		check(t, err)
		return string(out)
	}
	s, err := Open(dir, Options{})
	check(t, err)
	if _, err := Open(dir+"/.", Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("in the same process: %v", err)
	}
	if out := second(); !strings.HasPrefix(out, "true cannot open the store in "+dir+": another process") {
		t.Errorf("in another process: %s", out)
	}
	check(t, put(s, []byte("v"), "k"))
	check(t, s.Close())
	if out := second(); out != "false <nil>" { // which also shows that recovery prints nothing
		t.Errorf("after Close: %s", out)
	}
	if _, err := Open(dir+"/LOCK", Options{}); err == nil || errors.Is(err, ErrLocked) {
		t.Errorf("a file as the folder: %v", err)
	}
}
