package kv

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// noise does not compress.
func noise(seed, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

// survive commits until the nth change to a kind of file fails, and then checks
// what readers see, and what is left after a power cut. It reports whether the
// fault was reached.
func survive(t *testing.T, file string, op Op, nth int64, written bool) bool {
	disk := vfs.NewCrashableMem()
	s, err := open(disk, "", Options{CacheSize: minCacheSize})
	check(t, err)
	check(t, put(s, []byte("v"), "old"))
	check(t, s.Close())
	acknowledged := map[string]string{"old": "v"}
	var doubtful map[string]string

	var seen atomic.Int64
	s, err = open(disk, "", Options{CacheSize: minCacheSize, Bulk: []byte("a"), Intercept: func(o Op, path string, do func() error) error {
		if o != op || !strings.Contains(path, file) || file == "" && path != "" || seen.Add(1) < nth {
			return do()
		}
		if written {
			_ = do()
		}
		return syscall.ENOSPC
	}})
	if err == nil {
		for i := 0; err == nil && i < 12; i++ {
			value, keys := noise(i, 50<<10*(1+i%4)), []string{fmt.Sprint("a", i), fmt.Sprint("z", i)}
			doubtful = maps.Clone(acknowledged)
			doubtful[keys[0]], doubtful[keys[1]] = string(value), string(value)
			if err = put(s, value, keys...); err == nil {
				acknowledged = doubtful
			}
		}
		if err != nil && !errors.Is(put(s, nil, "late"), ErrFailed) {
			t.Errorf("the store took a write after %v", err)
		}
		if !maps.Equal(contents(t, s), acknowledged) {
			t.Errorf("after %v, readers do not see just what was acknowledged", err)
		}
		check(t, s.Close())
	}
	if err != nil && (!errors.Is(err, ErrFailed) || !errors.Is(err, syscall.ENOSPC)) {
		t.Errorf("the error hides its cause: %v", err)
	}
	for _, unsynced := range []int{0, 100} {
		s, err := open(disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsynced, RNG: rand.New(rand.NewPCG(1, 1))}), "", Options{})
		check(t, err)
		if got := contents(t, s); !maps.Equal(got, acknowledged) && !maps.Equal(got, doubtful) {
			t.Errorf("%d keys survive, of %d acknowledged", len(got), len(acknowledged))
		}
		check(t, put(s, nil, "again"))
		check(t, s.Close())
	}
	return seen.Load() >= nth
}

func TestFaultsOfTheDisk(t *testing.T) {
	all := []Op{OpCreate, OpWrite, OpSync}
	for file, ops := range map[string][]Op{".log": all, ".sst": all, ".blob": all, "MANIFEST": all, "marker": {OpCreate}, ".dbtmp": all, "OPTIONS": {OpRename}, "": {OpSync}} {
		for _, op := range ops {
			t.Run(fmt.Sprint(op, file), func(t *testing.T) {
				t.Parallel()
				if !survive(t, file, op, 1, false) {
					t.Error("the fault was never reached")
				}
				// The first ones fall in Open, the later in commits and the background.
				for nth := int64(2); nth < 10 && survive(t, file, op, nth, nth%2 == 0); {
					nth += nth/2 + nth%2*2
				}
			})
		}
	}
}

func TestFailedCompactionStopsWrites(t *testing.T) {
	var armed atomic.Bool
	s, err := open(vfs.NewMem(), "", Options{Intercept: func(op Op, path string, do func() error) error {
		if armed.Load() && op == OpWrite && strings.HasSuffix(path, ".sst") {
			return syscall.EIO
		}
		return do()
	}})
	check(t, err)
	defer s.Close()
	for i := range 2 {
		check(t, put(s, []byte{byte(i)}, "a", "z"))
		check(t, s.db.Flush())
	}
	armed.Store(true)
	if s.db.Compact(t.Context(), []byte("a"), []byte("zz"), false) == nil {
		t.Fatal("the compaction met no fault")
	}
	if err := put(s, nil, "late"); !errors.Is(err, syscall.EIO) {
		t.Errorf("a write after it: %v", err)
	}
	if got := contents(t, s); len(got) != 2 || got["a"] != "\x01" {
		t.Errorf("the store holds %q", got)
	}
}

func TestDamagedTableIsAnError(t *testing.T) {
	dir := t.TempDir()
	s, err := openFolder(dir, Options{})
	check(t, err)
	defer s.Close()
	check(t, put(s, noise(1, 10_000), "k"))
	check(t, s.db.Flush())
	tables, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
	f, err := os.OpenFile(tables[0], os.O_WRONLY, 0)
	check(t, err)
	_, err = f.WriteAt([]byte("damage"), 5000)
	check(t, errors.Join(err, f.Close()))

	snap, _ := s.Snapshot()
	defer snap.Close()
	if _, found, err := snap.Get(nil, []byte("k")); found || err == nil {
		t.Errorf("Get = %v, %v", found, err)
	}
	if err := snap.Scan(nil, nil, func(_, _ []byte) error { return nil }); err == nil {
		t.Error("the scan saw nothing wrong")
	}
	if err := put(s, nil, "late"); !errors.Is(err, ErrFailed) {
		t.Errorf("a write after it: %v", err)
	}
}
