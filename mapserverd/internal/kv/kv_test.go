package kv

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv("KV_TEST_SECOND_PROCESS"); dir != "" {
		_, err := Open(dir, Options{})
		fmt.Print(errors.Is(err, ErrLocked), " ", err)
		return
	}
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	m.Run()
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// put commits one value under each key.
func put(s Store, value []byte, keys ...string) error {
	b, err := s.Begin()
	if err != nil {
		return err
	}
	defer b.Close()
	for _, key := range keys {
		if err := b.Set([]byte(key), value); err != nil {
			return err
		}
	}
	return b.Commit()
}

func contents(t failer, s Store) map[string]string {
	t.Helper()
	snap, err := s.Snapshot()
	check(t, err)
	defer snap.Close()
	m := map[string]string{}
	check(t, snap.Scan(nil, nil, func(key, value []byte) error { m[string(key)] = string(value); return nil }))
	return m
}

func TestOneWriterToAFolder(t *testing.T) {
	dir := t.TempDir()
	second := func() string {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), "KV_TEST_SECOND_PROCESS="+dir, "GORACE=atexit_sleep_ms=0")
		out, err := cmd.CombinedOutput()
		check(t, err)
		return string(out)
	}
	s, err := Open(dir, Options{})
	check(t, err)
	if _, err := Open(dir+"/.", Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("in the same process: %v", err)
	}
	if out := second(); !strings.HasPrefix(out, "true cannot open the store in "+dir+": another process") {
		t.Errorf("in another process: %s", out)
	}
	check(t, put(s, []byte("v"), "k"))
	check(t, s.Close())
	if out := second(); out != "false <nil>" { // which also shows that recovery prints nothing
		t.Errorf("after Close: %s", out)
	}
	if _, err := Open(dir+"/LOCK", Options{}); err == nil || errors.Is(err, ErrLocked) {
		t.Errorf("a file as the folder: %v", err)
	}
}
