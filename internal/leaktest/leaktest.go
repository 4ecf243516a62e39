// Package leaktest fails a test that leaves a goroutine, an open descriptor or a temporary file behind.
package leaktest

import (
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// patience is how long things may take to end: a peer sees a connection close only a moment later.
var patience = 3 * time.Second

// Check fails t if, when it ends, there is a goroutine, a descriptor or a file in the temporary folder that there
// is not now. Call it first in a test that is not parallel. It looks after the cleanups that are registered later,
// so a server that was started before it can outlive the client under test, and one started after it must be gone.
//
// The garbage collector is off meanwhile, since it would close forgotten files. Descriptors are seen on Linux only.
func Check(t testing.TB) {
	t.Helper()
	t.TempDir() // so that the test's own folders are not below temp
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp) // which also refuses a parallel test
	// The runtime opens its poller's descriptors at their first use, and keeps them.
	if l, err := net.Listen("tcp", "127.0.0.1:0"); err == nil {
		l.Close()
	}
	runtime.GC()
	percent := debug.SetGCPercent(-1)
	running, open := goleak.IgnoreCurrent(), descriptors()
	t.Cleanup(func() {
		defer debug.SetGCPercent(percent)
		for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
			left := leftovers(running, open, temp)
			if len(left) == 0 {
				return
			}
			if time.Now().After(deadline) {
				t.Errorf("left behind:\n%s", strings.Join(left, "\n"))
				return
			}
		}
	})
}

func leftovers(running goleak.Option, open map[string]bool, temp string) []string {
	var left []string
	if err := goleak.Find(running); err != nil {
		left = append(left, err.Error())
	}
	for _, d := range slices.Sorted(maps.Keys(descriptors())) {
		if !open[d] {
			left = append(left, d)
		}
	}
	files, _ := os.ReadDir(temp)
	for _, f := range files {
		left = append(left, "temporary file "+f.Name())
	}
	return left
}

// descriptors names each open descriptor with its target, so that a number used again counts as new.
func descriptors() map[string]bool {
	const dir = "/proc/self/fd"
	open := map[string]bool{}
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		// The descriptor that listed the folder is closed by now, and fails here.
		if target, err := os.Readlink(filepath.Join(dir, e.Name())); err == nil {
			open[fmt.Sprintf("descriptor %s: %s", e.Name(), target)] = true
		}
	}
	return open
}
