package main

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// headroom is for all but the cache: the revision being built, requests and garbage.
	headroom = 352 << 20
	// leastSlack is how far the limit stays above what is in use.
	leastSlack = 128 << 20
)

// limitMemory makes the cache's size set the process's. Without cgo the cache is on
// Go's heap, which would otherwise grow to twice that between collections.
//
// A few large CRLs can take more than the headroom, and under a fixed limit the collector
// would then run without a pause. So until ctx ends, the limit gives way to what is in use.
func limitMemory(ctx context.Context, cache int64) {
	if os.Getenv("GOMEMLIMIT") != "" || ctx.Err() != nil {
		return
	}
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	debug.SetMemoryLimit(memoryLimit(cache, int64(sample[0].Value.Uint64())))
	// The next collection frees this. It holds a pointer so that it has an allocation to itself.
	runtime.AddCleanup(new(*byte), func(cache int64) { limitMemory(ctx, cache) }, cache)
}

func memoryLimit(cache, live int64) int64 {
	return max(cache+max(headroom, cache/2), live+max(leastSlack, live/8))
}
