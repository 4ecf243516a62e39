package clientcache

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const name = "example.com"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openDir(t testing.TB, path string) *Dir {
	t.Helper()
	d, err := Open(path, nil)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

func record(key byte, life time.Duration) Record {
	return Record{Key: [16]byte{key}, Quota: "q", Expires: time.Now().Add(life), Data: bytes.Repeat([]byte{key}, 2000)}
}

func keep(t testing.TB, m *Memory, name string, r Record) {
	t.Helper()
	if _, refused := m.Keep(name, Offer{r, 1000}); refused != nil {
		t.Fatal("the quota is used up")
	}
}

func recordPath(d *Dir, key byte) string {
	return filepath.Join(d.path, memoryFolder, namePrefix+name, fmt.Sprintf("%x", [16]byte{key}))
}

func TestDamage(t *testing.T) {
	for kind, spoil := range map[string]func(own, other []byte) []byte{
		"empty":     func(_, _ []byte) []byte { return nil },
		"cut":       func(own, _ []byte) []byte { return own[:len(own)-1] },
		"flipped":   func(own, _ []byte) []byte { own[33] ^= 1; return own },
		"misplaced": func(_, other []byte) []byte { return other },
	} {
		d := openDir(t, t.TempDir())
		m := NewMemory(d, time.Now, nil)
		keep(t, m, name, record(1, time.Hour))
		keep(t, m, name, record(2, time.Hour))
		d.Put("a", []byte("answer"))
		d.Put("b", []byte("answer"))
		d.flush()
		if got, err := NewMemory(d, time.Now, nil).Recall(name); len(got) != 2 || err != nil || string(d.Get("a")) != "answer" {
			t.Fatalf("before any damage: %d records, %v", len(got), err)
		}
		for path, other := range map[string]string{recordPath(d, 1): recordPath(d, 2), d.disposablePath("a"): d.disposablePath("b")} {
			a, errA := os.ReadFile(path)
			b, errB := os.ReadFile(other)
			check(t, errors.Join(errA, errB, os.WriteFile(path, spoil(a, b), 0o600)))
		}
		if d.Get("a") != nil {
			t.Errorf("%s: the answer is no miss", kind)
		}
		m = NewMemory(d, time.Now, nil)
		if got, err := m.Recall(name); len(got) != 1 || err == nil || !strings.Contains(err.Error(), recordPath(d, 1)) {
			t.Errorf("%s: %d records, %v", kind, len(got), err)
		}
		check(t, m.Forget(name))
		if got, err := m.Recall(name); len(got) != 0 || err != nil {
			t.Errorf("%s: once forgotten, %d records, %v", kind, len(got), err)
		}
	}
}

func TestForgetOutlastsQueuedWrites(t *testing.T) {
	d := openDir(t, t.TempDir())
	m := NewMemory(d, time.Now, nil)
	for key := range byte(10) {
		keep(t, m, name, record(key, time.Hour))
	}
	check(t, errors.Join(m.Forget(name), d.Close()))
	if got, _ := d.Records(name); len(got) > 0 {
		t.Errorf("%d records came back", len(got))
	}
}

func TestOtherVersionIsRefusedUntouched(t *testing.T) {
	for text, want := range map[string]string{"fpki cache 2\n": "format version 2", "junk": "VERSION file is damaged"} {
		path := t.TempDir()
		check(t, os.WriteFile(filepath.Join(path, versionFile), []byte(text), 0o600))
		if _, err := Open(path, nil); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: %v", text, err)
		}
		entries, _ := os.ReadDir(path)
		if after, _ := os.ReadFile(filepath.Join(path, versionFile)); len(entries) != 1 || string(after) != text {
			t.Errorf("%q: the folder now has %v and %q", text, entries, after)
		}
	}
}

func TestTrimRemovesTheOldest(t *testing.T) {
	d := openDir(t, t.TempDir())
	for age, key := range []string{"new", "middle", "old"} {
		d.Put(key, []byte(key))
		d.flush()
		check(t, os.Chtimes(d.disposablePath(key), time.Time{}, time.Now().Add(-time.Duration(age)*time.Hour)))
	}
	trim(filepath.Join(d.path, recentFolder), 2*block)
	if d.Get("new") == nil || d.Get("middle") == nil || d.Get("old") != nil {
		t.Errorf("left: %q %q %q", d.Get("new"), d.Get("middle"), d.Get("old"))
	}
}

func TestSweep(t *testing.T) {
	d := openDir(t, t.TempDir())
	m := NewMemory(d, time.Now, nil)
	keep(t, m, name, record(1, time.Hour))
	keep(t, m, name, record(2, -time.Hour))
	keep(t, m, name, record(3, -2*keepExpired))
	keep(t, m, "gone.example.com", record(3, -2*keepExpired))
	d.flush()
	folder := filepath.Dir(recordPath(d, 1))
	stale, fresh := filepath.Join(folder, ".tmp-1"), filepath.Join(folder, ".tmp-2")
	check(t, errors.Join(os.WriteFile(stale, nil, 0o600), os.Chtimes(stale, time.Time{}, time.Now().Add(-2*time.Hour)),
		os.WriteFile(fresh, nil, 0o600), os.WriteFile(recordPath(d, 4), []byte("damaged"), 0o600)))
	d.sweep(time.Now().AddDate(10, 0, 0)) // a wrong clock must cost nothing
	for path, stays := range map[string]bool{recordPath(d, 1): true, recordPath(d, 2): true, recordPath(d, 3): false, recordPath(d, 4): true, stale: false, fresh: true} {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) == stays {
			t.Errorf("%s: %v, want it to stay: %v", path, err, stays)
		}
	}
	if left, err := d.Names(); len(left) != 1 || err != nil {
		t.Errorf("the names are %v, %v", left, err)
	}
}

func FuzzFiles(f *testing.F) {
	f.Add([]byte("fpki cache 1\n"), false)
	f.Add([]byte("\x00\x00\x00\x00\x70\x00\x00\x00\x01qdata"), true)
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\xffq"), true)
	d := openDir(f, f.TempDir())
	path := recordPath(d, 1)
	check(f, os.MkdirAll(filepath.Dir(path), 0o700))
	f.Fuzz(func(t *testing.T, data []byte, sealed bool) {
		scanVersion(data, new(int))
		file := data
		if sealed {
			file = seal(name+"/"+filepath.Base(path), data)
		}
		check(t, errors.Join(os.WriteFile(path, file, 0o600), os.WriteFile(d.disposablePath("a"), file, 0o600)))
		records, damage := d.Records(name)
		if len(records)+len(damage) != 1 || d.Get("a") != nil {
			t.Fatalf("it reads as %v, %v and %q", records, damage, d.Get("a"))
		}
		if len(records) == 1 && !bytes.HasSuffix(data, append([]byte(records[0].Quota), records[0].Data...)) {
			t.Errorf("it reads as %v", records)
		}
	})
}
