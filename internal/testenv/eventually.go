package testenv

import (
	"testing"
	"time"
)

// Eventually waits for something that happens in the background. It gives up after a
// minute, or once the test has failed.
func Eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(3 * time.Millisecond) {
		if tb.Failed() || time.Now().After(deadline) {
			tb.Fatalf("gave up waiting: %s", what)
		}
	}
}
