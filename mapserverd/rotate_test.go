package mapserverd_test

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

func TestNewSaltUnderLookupsAndChanges(t *testing.T) {
	config := newConfig(t)
	s, first := start(t, config), issue("www.example.com")
	check(t, s.Add(t.Context(), first.DER()))
	web := httptest.NewServer(s.Handler())
	defer web.Close()

	var wg sync.WaitGroup
	var stop atomic.Bool
	var added []*testca.Cert
	reader := testmap.Dial(t, web.URL, s.VerifierKey())
	wg.Go(func() {
		for !stop.Load() {
			if contents, err := reader.Lookup("www.example.com"); err != nil || !contents.Has(first.ID()) {
				t.Errorf("a lookup fails: %v", err)
				return
			}
		}
	})
	wg.Go(func() {
		for i := 0; !stop.Load(); i++ {
			added = append(added, issue(fmt.Sprintf("h%d.example.com", i)))
			if err := s.Add(t.Context(), added[i].DER()); err != nil {
				t.Error(err)
				return
			}
		}
	})
	for range 5 {
		before := s.lookup("example.com").Charter.Salt
		if err := mapserverd.Rotate(t.Context(), config, mapserverd.NewSalt); err != nil || s.lookup("example.com").Charter.Salt == before {
			t.Errorf("the salt is as before: %v", err)
		}
	}
	stop.Store(true)
	wg.Wait()
	for _, c := range added {
		if !s.lookup(c.Leaf.DNSNames[0]).Has(c.ID()) {
			t.Errorf("%s is lost", c.Leaf.DNSNames[0])
		}
	}
	_, err := mapserverd.Verify(t.Context(), config, "")
	check(t, err)
}

// Each sync of a change of salt fails in turn, with its data written or not.
func TestNewSaltOnAFailingDisk(t *testing.T) {
	config, cert := newConfig(t), issue("www.example.com", "a.b.example.com")
	var countdown atomic.Int64
	config.SetIntercept(func(op kv.Op, _ string, do func() error) error {
		if op == kv.OpSync && countdown.Add(-1) == 0 {
			return errors.Join(do(), errors.New("the disk has failed"))
		}
		return do()
	})
	failures := 0
	for done := false; !done; failures++ {
		s, err := mapserverd.Open(t.Context(), config)
		check(t, err)
		if failures == 0 {
			check(t, s.Add(t.Context(), cert.DER()))
		}
		countdown.Store(int64(failures) + 1)
		done = s.Rotate(t.Context(), mapserverd.NewSalt) == nil
		countdown.Store(0)
		_ = s.Close() // it may tell of the fault
		if v, err := mapserverd.Verify(t.Context(), config, ""); err != nil || v.Certificates != 1 {
			t.Fatalf("after sync %d has failed: %+v, %v", failures+1, v, err)
		}
	}
	if failures < 3 || !start(t, config).lookup("a.b.example.com").Has(cert.ID()) {
		t.Errorf("the certificate is lost, or %d rounds are too few", failures)
	}
}

func TestKeyRotationSurvivesRestarts(t *testing.T) {
	config := newConfig(t)
	s, path := start(t, config), filepath.Join(config.Dir, "key")
	old := s.VerifierKey()
	oldFile, err := os.ReadFile(path)
	check(t, err)
	if err := mapserverd.Rotate(t.Context(), config, mapserverd.RetireKey); err == nil || !strings.Contains(err.Error(), "only one key") {
		t.Fatalf("retiring the only key: %v", err)
	}
	if err := mapserverd.Rotate(t.Context(), config, "polish"); err == nil || !strings.Contains(err.Error(), "no rotation") {
		t.Fatalf("an unknown request: %v", err)
	}
	check(t, mapserverd.Rotate(t.Context(), config, mapserverd.NewKey))
	both := s.VerifierKeys()
	check(t, s.Close())

	check(t, mapserverd.Rotate(t.Context(), config, mapserverd.NewKey))
	if keys, err := mapserverd.EnsureKeys(config.Dir); err != nil || len(keys) != 2 || keys[0] != old || !slices.Equal(keys, both) {
		t.Fatalf("the keys are %q, want %q: %v", keys, both, err)
	}
	bothFile, err := os.ReadFile(path)
	check(t, err)
	check(t, mapserverd.Rotate(t.Context(), config, mapserverd.RetireKey))
	if file, _ := os.ReadFile(path); len(file) != len(oldFile) || string(file) == string(oldFile) {
		t.Error("the old key is still in the file")
	}
	s = start(t, config)
	if s.lookup("example.com"); !slices.Equal(s.VerifierKeys(), both[1:]) {
		t.Errorf("the keys are %q", s.VerifierKeys())
	}
	check(t, s.Close())
	_, err = mapserverd.Verify(t.Context(), config, "")
	check(t, err)

	check(t, os.WriteFile(path, oldFile, 0o600))
	if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "another key") {
		t.Errorf("with the retired key alone: %v", err)
	}
	check(t, os.WriteFile(path, bothFile, 0o600)) // a copy from during the rotation will do
	start(t, config).lookup("example.com")
}

func TestRotateMakesNoMap(t *testing.T) {
	config := mapserverd.Config{Dir: t.TempDir(), Roots: []*x509.Certificate{root.Cert}}
	err := mapserverd.Rotate(t.Context(), config, mapserverd.NewKey)
	if files, _ := os.ReadDir(config.Dir); err == nil || len(files) > 0 {
		t.Errorf("%v, and the folder has %v", err, files)
	}
}
