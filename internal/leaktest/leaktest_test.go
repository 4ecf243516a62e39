package leaktest

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
)

// recorder keeps the failures of a check that is meant to fail.
type recorder struct {
	testing.TB
	said string
}

func (r *recorder) Errorf(format string, args ...any) { r.said += fmt.Sprintf(format, args...) }

func TestEachKindOfLeakIsSeen(t *testing.T) {
	usual := patience
	patience = 0
	defer func() { patience = usual }()
	// Each leak returns what ends it.
	leaks := map[string]func() func(){
		"unexpected goroutines": func() func() {
			stop := make(chan struct{})
			go func() { <-stop }()
			return func() { close(stop) }
		},
		"temporary file": func() func() {
			dir, _ := os.MkdirTemp("", "")
			return func() { os.Remove(dir) }
		},
	}
	if runtime.GOOS == "linux" {
		leaks["descriptor"] = func() func() {
			f, _ := os.Open(os.DevNull)
			return func() { f.Close() }
		}
	}
	for want, leak := range leaks {
		t.Run("ended", func(t *testing.T) {
			Check(t)
			leak()()
		})
		r := new(recorder)
		var end func()
		t.Run("left", func(t *testing.T) {
			r.TB = t
			Check(r)
			end = leak()
		})
		end()
		if !strings.Contains(r.said, want) {
			t.Errorf("got %q, want a report of %q", r.said, want)
		}
	}
}
