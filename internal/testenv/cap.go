package testenv

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"time"
)

// What ends the whole test binary, since a goroutine cannot be stopped.
const (
	hang    = 3 * time.Minute
	runaway = 1 << 30 // bytes over the cap
)

// Cap fails a test if the process allocates more than so many bytes before end is called:
//
//	defer testenv.Cap(t, 8<<20)()
//
// If the code hangs or allocates without end, Cap panics with all stacks. The test must not be
// parallel, and must call Cap outside any synctest bubble.
func Cap(tb T, bytes uint64) (end func()) {
	if race {
		bytes *= 4 // the detector empties pools, and turns off some of the compiler's savings
	}
	before, ended, watched := allocated(), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(watched)
		if cause := watch(ended, before+bytes+runaway, hang); cause != "" {
			debug.SetTraceback("all")
			panic(fmt.Sprintf("code under a cap of %d bytes and %v %s", bytes, hang, cause))
		}
	}()
	return func() {
		tb.Helper()
		close(ended)
		<-watched
		if used := allocated() - before; used > bytes {
			tb.Fatalf("it allocated %d bytes, and the cap is %d", used, bytes)
		}
	}
}

// watch returns why it gave up before ended was closed, or "".
func watch(ended <-chan struct{}, most uint64, patience time.Duration) string {
	for deadline := time.After(patience); allocated() <= most; {
		select {
		case <-ended:
			return ""
		case <-deadline:
			return "hangs"
		case <-time.After(100 * time.Millisecond):
		}
	}
	return "allocates without end"
}

func allocated() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}
