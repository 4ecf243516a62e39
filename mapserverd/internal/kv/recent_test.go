package kv

import (
	"bytes"
	"maps"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"pgregory.net/rapid"
)

// The ring here is so small that it wraps, and its keys share slots.
func TestALoadingStoreReadsWhatWasWrittenLast(t *testing.T) {
	hits := 0
	rapid.Check(t, func(t *rapid.T) {
		s, err := open(vfs.NewMem(), "", Options{Loading: true, CacheSize: minCacheSize})
		check(t, err)
		defer s.Close()
		s.recent = newRecent(rapid.Int64Range(minRecent, 8*minRecent).Draw(t, "ring"))
		committed, serial := map[byte][]byte{}, byte(0)
		for range 6 {
			func() {
				b, err := s.Begin()
				check(t, err)
				defer b.Close()
				want := maps.Clone(committed)
				for _, op := range rapid.SliceOf(rapid.IntRange(0, 9)).Draw(t, "ops") {
					switch key := rapid.ByteRange(0, 5).Draw(t, "key"); op {
					case 0:
						check(t, b.Delete([]byte{key}))
						delete(want, key)
					case 1:
						check(t, b.DeleteRange([]byte{key}, []byte{key + 1}))
						delete(want, key)
					default:
						serial++
						want[key] = bytes.Repeat([]byte{serial}, rapid.IntRange(minRecent-50, 2*minRecent).Draw(t, "size"))
						check(t, b.Set([]byte{key}, want[key]))
					}
					for key := range byte(6) {
						if s.recent.get([]byte{key}) != nil {
							hits++
						}
						if got, _, err := b.Get(nil, []byte{key}); err != nil || !bytes.Equal(got, want[key]) {
							t.Fatalf("key %d has %x (%v), not %x", key, got, err, want[key])
						}
					}
				}
				if rapid.Bool().Draw(t, "commit") {
					check(t, b.Commit())
					committed = want
				}
			}()
		}
	})
	if hits == 0 {
		t.Error("no read was spared")
	}
}
