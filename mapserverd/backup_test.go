package mapserverd_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

func wantOpenError(t *testing.T, config mapserverd.Config, want string) {
	t.Helper()
	s, err := mapserverd.Open(t.Context(), config)
	if err == nil {
		check(t, s.Close())
	}
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("want an error with %q, got %v", want, err)
	}
}

func TestBackupWhileServingAndRestore(t *testing.T) {
	config, cert := newConfig(t), issue("www.example.com")
	config.Dir = filepath.Join(config.Dir, strings.Repeat("long", 30)) // for a socket's address
	s := start(t, config)
	check(t, s.Add(t.Context(), cert.DER()))
	if info, err := os.Stat(filepath.Join(config.Dir, "run")); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the socket's folder: %v, %v", info, err)
	}
	var adding sync.WaitGroup
	adding.Go(func() {
		for i := range 30 {
			if err := s.Add(t.Context(), issue(fmt.Sprintf("n%d.example.com", i)).DER()); err != nil {
				t.Error(err)
			}
		}
	})
	var serving, stopped bytes.Buffer
	err := mapserverd.Backup(t.Context(), config, &serving)
	_, unsound := mapserverd.Verify(t.Context(), config, "")
	adding.Wait()
	check(t, errors.Join(err, unsound, s.Close(), mapserverd.Backup(t.Context(), config, &stopped)))
	oldKey, err := os.ReadFile(filepath.Join(config.Dir, "key"))
	check(t, err)

	for _, backup := range []*bytes.Buffer{&serving, &stopped} {
		if bytes.Contains(backup.Bytes(), oldKey[len(oldKey)-30:len(oldKey)-1]) {
			t.Error("the key is in the backup")
		}
		again := mapserverd.Config{Dir: filepath.Join(t.TempDir(), "new"), CacheSize: config.CacheSize}
		restored, err := mapserverd.Restore(t.Context(), again, backup)
		check(t, err)
		v, err := mapserverd.Verify(t.Context(), again, t.TempDir())
		check(t, err)
		if backup == &stopped && (v.Certificates != 31 || restored.Revision != s.Status().Revision) {
			t.Errorf("restored %+v with %+v", restored, v)
		}
		r := start(t, again)
		if r.VerifierKey() != restored.VerifierKey || r.VerifierKey() == s.VerifierKey() || !r.lookup("www.example.com").Has(cert.ID()) {
			t.Error("the key is not new, or the certificate is lost")
		}
		check(t, r.Close())
		check(t, os.WriteFile(filepath.Join(again.Dir, "key"), oldKey, 0o600))
		wantOpenError(t, again, "another key")
		if _, err := mapserverd.Verify(t.Context(), again, ""); !errors.Is(err, mapserverd.ErrMismatch) {
			t.Errorf("under another key: %v", err)
		}
	}
}

// A hook is an empty reader that does something when it is reached.
type hook func()

func (h hook) Read([]byte) (int, error) { h(); return 0, io.EOF }

func TestRestoreIsAllOrNothing(t *testing.T) {
	var backup bytes.Buffer
	source, config := newConfig(t), newConfig(t)
	check(t, start(t, source).Backup(t.Context(), &backup))
	whole, killed := backup.Bytes(), newConfig(t)
	if _, err := mapserverd.Restore(t.Context(), source, bytes.NewReader(whole)); err == nil || !strings.Contains(err.Error(), "must be empty") {
		t.Errorf("over a map: %v", err)
	}
	cut := io.MultiReader(bytes.NewReader(whole[:len(whole)-1]), hook(func() {
		check(t, os.CopyFS(killed.Dir, os.DirFS(config.Dir))) // what a kill would leave
	}))
	if _, err := mapserverd.Restore(t.Context(), config, cut); !errors.Is(err, mapserverd.ErrBadBackup) {
		t.Errorf("cut short: %v", err)
	}
	if left, _ := os.ReadDir(config.Dir); len(left) != 1 || left[0].Name() != "key.lock" {
		t.Errorf("it left %v", left)
	}
	wantOpenError(t, killed, "has not finished")
	for _, c := range []mapserverd.Config{config, killed} {
		_, err := mapserverd.Restore(t.Context(), c, bytes.NewReader(whole))
		check(t, err)
		start(t, c).lookup("example.com")
	}
}

func TestKeyOutlivingItsStoreSignsNothing(t *testing.T) {
	config := newConfig(t)
	_, err := onlyKey(config.Dir) // a key that has signed nothing may start a store
	check(t, err)
	check(t, start(t, config).Close())
	check(t, start(t, config).Close())
	check(t, os.RemoveAll(filepath.Join(config.Dir, "store")))
	wantOpenError(t, config, "store is gone")
	check(t, os.Mkdir(filepath.Join(config.Dir, "store"), 0o700)) // as a volume that is not mounted
	wantOpenError(t, config, "store is gone")
}

func TestPruningRunsInTheBackground(t *testing.T) {
	config := newConfig(t)
	// The certificate is due a moment after the clock that the map believes.
	expiry := time.Now().Add(time.Hour).Truncate(time.Second)
	config.Now = func() time.Time { return time.Now().Add(time.Hour + 7*24*time.Hour - 500*time.Millisecond) }
	config.SetPruneEvery(10 * time.Millisecond)
	s, cert := start(t, config), issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotAfter: expiry})
	check(t, s.AddAsOf(time.Now(), cert.DER()))
	for deadline := time.Now().Add(time.Minute); s.lookup("example.com").Has(cert.ID()); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it is never pruned")
		}
	}
}
