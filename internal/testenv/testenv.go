// Package testenv finds what some tests need from outside the repository. Such
// a test skips on a user's machine when its need is not met, and fails in CI.
//
// It also holds the code to docs/limits.md, under a cap on memory and time: see Limits.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// Data returns the path of a file or folder of real data. The data lives in
// $FPKI_TEST_DATA, or else in shared/data beside the checkout.
func Data(tb T, path string) string {
	tb.Helper()
	dir := os.Getenv("FPKI_TEST_DATA")
	if dir == "" {
		dir = filepath.Join(Checkout(), "..", "shared", "data")
	}
	path = filepath.Join(dir, filepath.FromSlash(path))
	if _, err := os.Stat(path); err != nil {
		lacking(tb, "real data (set FPKI_TEST_DATA): "+err.Error())
	}
	return path
}

// Program returns the path of an installed program.
func Program(tb T, name string) string {
	tb.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	lacking(tb, "the program "+name+", which .ci/run installs")
	return ""
}

// Checkout returns the top folder of the repository.
func Checkout() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

func lacking(tb T, what string) {
	tb.Helper()

	if os.Getenv("CI") != "" {
		tb.Fatalf("this test needs %s", what)
	}
	tb.Skipf("this test needs %s", what)
}

// A T is the part of testing.TB that this package uses, so that a benchmark
// program can stand in for a test.
type T interface {
	Helper()
	Fatal(args ...any)
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
	TempDir() string
	Cleanup(func())
}
