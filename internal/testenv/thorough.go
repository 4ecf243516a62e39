package testenv

import "os"

// Thorough reports whether FPKI_THOROUGH is set. The usual run must stay under two
// minutes, so CI has a second one with the slow tests and the larger counts.
func Thorough() bool { return os.Getenv("FPKI_THOROUGH") != "" }

// Sized chooses a count by the kind of run.
func Sized(usual, thorough int) int {
	if Thorough() {
		return thorough
	}
	return usual
}

// Slow skips a test unless the run is thorough.
func Slow(tb T) {
	tb.Helper()
	if !Thorough() {
		tb.Skipf("this test is slow: it runs with FPKI_THOROUGH=1")
	}
}
