package main

import (
	"os"
	"runtime"
)

// leastThreads is the writer, a flush, a compaction, a submission's check and the
// collector, and one more.
const leastThreads = 6

// spareThreads keeps lookups quick on a machine with few cores. Go looks at the network
// only from an idle thread, or else every 10 ms. With one to spare, the kernel shares the cores.
func spareThreads() {
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < leastThreads {
		runtime.GOMAXPROCS(leastThreads)
	}
}
