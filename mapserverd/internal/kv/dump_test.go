package kv

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/format"
)

func emptyStore(tb testing.TB) Store {
	s, err := Open(tb.TempDir(), Options{CacheSize: minCacheSize})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = s.Close() })
	return s
}

func dumpOf(tb testing.TB, values ...string) []byte {
	batch, err := emptyStore(tb).Begin()
	if err != nil {
		tb.Fatal(err)
	}
	defer batch.Close()
	for i, value := range values {
		err = errors.Join(err, batch.Set([]byte{byte(i)}, []byte(value)))
	}
	var out bytes.Buffer
	if err := errors.Join(err, Dump(&out, batch)); err != nil {
		tb.Fatal(err)
	}
	return out.Bytes()
}

func readAllOf(dump []byte) error {
	return ReadDump(bytes.NewReader(dump), func(_, _ []byte) error { return nil })
}

func TestLoadGivesTheSameStore(t *testing.T) {
	dump, s := dumpOf(t, "", strings.Repeat("x", loadBatch), "in a second batch"), emptyStore(t)
	if err := Load(s, bytes.NewReader(dump)); err != nil {
		t.Fatal(err)
	}
	snapshot, err := s.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	defer snapshot.Close()
	var again bytes.Buffer
	if err := Dump(&again, snapshot); err != nil || !bytes.Equal(again.Bytes(), dump) {
		t.Errorf("the dumps differ: %v", err)
	}
	if err := Load(s, bytes.NewReader(dump)); err == nil {
		t.Error("a store that is not empty took a dump")
	}
}

func TestAnyDamageToADumpIsFound(t *testing.T) {
	dump := dumpOf(t, "one", "", "three")
	if err := readAllOf(dump); err != nil {
		t.Fatal(err)
	}
	for i := range dump {
		flipped := bytes.Clone(dump)
		flipped[i] ^= 1
		for _, bad := range [][]byte{flipped, dump[:i], append(bytes.Clone(dump), dump[i])} {
			if err := readAllOf(bad); !errors.Is(err, ErrBadDump) {
				t.Fatalf("%q: %v", bad, err)
			}
		}
	}
	if err := readAllOf(bytes.Replace(dump, []byte("version 1"), []byte("version 2"), 1)); err == nil || !strings.Contains(err.Error(), "has version 2") {
		t.Errorf("a newer version: %v", err)
	}
}

func FuzzReadDump(f *testing.F) {
	f.Add(dumpOf(f, "one", ""))
	f.Add([]byte(format.Backup.Line() + "\n\x00\x00\x00\x01\x03\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := readAllOf(data); err != nil && !errors.Is(err, ErrBadDump) {
			t.Fatal(err)
		}
	})
}
