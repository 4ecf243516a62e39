package release

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const module = "github.com/fpki-go/fpki"

// patience is for a build with an empty cache on a busy machine.
const patience = 15 * time.Minute

// A shell runs programs in one folder.
type shell struct {
	t   *testing.T
	dir string
	env []string // on top of the test's own
}

// run returns a program's standard output, and ends the test if it fails.
func (s shell) run(program string, args ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	var trouble strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = s.dir, &trouble, time.Second
	cmd.Env = append(cmd.Environ(), s.env...)
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, out, &trouble)
	}
	return string(out)
}

func (s shell) path(name string) string { return filepath.Join(s.dir, filepath.FromSlash(name)) }

func (s shell) write(name string, data []byte) {
	s.t.Helper()
	check(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
	check(s.t, os.WriteFile(s.path(name), data, 0o600))
}

func (s shell) read(name string) []byte {
	s.t.Helper()
	data, err := os.ReadFile(s.path(name))
	check(s.t, err)
	return data
}

// in returns a shell in a new, empty folder, with more settings.
func (s shell) in(t *testing.T, env ...string) shell {
	return shell{t, t.TempDir(), append(s.env[:len(s.env):len(s.env)], env...)}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
