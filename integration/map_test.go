package integration

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fpki-go/fpki/mapserverd"
)

// patience is how long anything may take on a busy machine.
const patience = time.Minute

func openMap(t *testing.T, config mapserverd.Config) *mapserverd.Server {
	t.Helper()
	config.Dir = t.TempDir()
	server, err := mapserverd.Open(t.Context(), config)
	check(t, err)
	t.Cleanup(func() { check(t, server.Close()) })
	return server
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually tries until it gets no error.
func eventually(t *testing.T, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s: %v", what, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func writeFile(t *testing.T, name string, content []byte) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, content, 0o600))
	return path
}
