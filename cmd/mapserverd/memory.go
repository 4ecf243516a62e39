package main

import (
	"os"
	"runtime/debug"
)

// headroom is for all but the cache: the revision being built, requests and garbage.
const headroom = 352 << 20

// limitMemory makes the cache's size set the process's. Without cgo the cache is on
// Go's heap, which would otherwise grow to twice that between collections. The limit
// is soft: past it the map slows down, and does not fail.
func limitMemory(cache int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(cache + max(headroom, cache/2))
	}
}
