package mapserverd_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/mapserverd"
)

func onlyKey(dir string) (string, error) {
	keys, err := mapserverd.EnsureKeys(dir)
	return strings.Join(keys, " "), err
}

func TestConcurrentFirstUseMakesOneKey(t *testing.T) {
	config := newConfig(t)
	config.Dir = filepath.Join(config.Dir, "not", "there")
	var wg sync.WaitGroup
	keys, errs := make([]string, 8), make([]error, 8)
	for i := range keys {
		wg.Go(func() { keys[i], errs[i] = onlyKey(config.Dir) })
	}
	s := start(t, config)
	wg.Wait()
	for i, key := range keys {
		if key != s.VerifierKey() {
			t.Errorf("Key returns %q, %v, and the map signs with %q", key, errs[i], s.VerifierKey())
		}
	}
	s.lookup("example.com")
}

func TestKeyIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("files have no modes")
	}
	var log bytes.Buffer
	config := newConfig(t)
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	check(t, start(t, config).Close())
	path := filepath.Join(config.Dir, "key")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || log.Len() > 0 {
		t.Fatalf("the key file: %v, %v, and the log has %q", info, err, &log)
	}
	check(t, os.Chmod(path, 0o644))
	check(t, start(t, config).Close())
	if !strings.Contains(log.String(), "signing key") {
		t.Errorf("the log has %q", &log)
	}
}

func TestUnusableKeyIsLeftAlone(t *testing.T) {
	config := newConfig(t)
	check(t, start(t, config).Close())
	path := filepath.Join(config.Dir, "key")
	good, err := os.ReadFile(path)
	check(t, err)
	secret := string(good[len(good)-30 : len(good)-10])
	for want, data := range map[string][]byte{
		"has version 2":  bytes.Replace(good, []byte("version 1"), []byte("version 2"), 1),
		"damaged":        good[:len(good)-5],
		"it is no fpki":  {},
		"does not begin": good[bytes.IndexByte(good, '\n')+1:],
	} {
		check(t, os.WriteFile(path, data, 0o600))
		if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("want an error with %q and no secret, got %v", want, err)
		}
		if now, _ := os.ReadFile(path); !bytes.Equal(now, data) {
			t.Errorf("%s: the file has changed", want)
		}
	}

	check(t, os.Remove(path))
	if _, err := onlyKey(config.Dir); err == nil || !strings.Contains(err.Error(), "no signing key") {
		t.Errorf("with the key lost: %v", err)
	}
	check(t, os.WriteFile(path, bytes.ReplaceAll(good, []byte("\n"), []byte("\r\n")), 0o600))
	start(t, config).lookup("example.com")
}

func FuzzParseKey(f *testing.F) {
	dir := f.TempDir()
	_, err := onlyKey(dir)
	check(f, err)
	good, err := os.ReadFile(filepath.Join(dir, "key"))
	check(f, err)
	f.Add(good)
	f.Add([]byte("fpki map signing key, version 1\nPRIVATE+KEY+a+00000000+AQ=="))
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := mapserverd.ParseKey(data); err == nil {
			_, err = note.NewVerifier(key)
			check(t, err)
		}
	})
}
