package main

import (
	"context"
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

func TestMemoryLimit(t *testing.T) {
	for _, c := range []struct{ cache, live, want int64 }{ // in MB
		{512, 0, 864}, {512, 700, 864}, {512, 900, 1028}, {4, 0, 356}, {4, 400, 528}, {8000, 8500, 12000}, {512, 8000, 9000},
	} {
		if got := memoryLimit(c.cache<<20, c.live<<20) >> 20; got != c.want {
			t.Errorf("a cache of %d MB and %d in use: the limit is %d, want %d", c.cache, c.live, got, c.want)
		}
	}
}

func TestTheMemoryLimitGivesWayAndComesBack(t *testing.T) {
	const cache, large = 4 << 20, 400 << 20
	limit := func() int64 { return debug.SetMemoryLimit(-1) }
	before := limit()
	ctx, stop := context.WithCancel(t.Context())
	defer debug.SetMemoryLimit(before)
	defer stop()
	await := func(what string, done func() bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !done(); runtime.GC() {
			if time.Now().After(deadline) {
				t.Fatalf("the limit stays at %d, and does not %s", limit(), what)
			}
		}
	}

	t.Setenv("GOMEMLIMIT", "off")
	if limitMemory(ctx, cache); limit() != before {
		t.Fatalf("the limit is %d in spite of GOMEMLIMIT", limit())
	}
	t.Setenv("GOMEMLIMIT", "")
	if limitMemory(ctx, cache); limit() != cache+headroom {
		t.Fatalf("the limit is %d", limit())
	}
	held := make([]byte, large) // never touched, so it takes no real memory
	await("rise", func() bool { return limit() >= large+leastSlack })
	runtime.KeepAlive(held)
	await("fall", func() bool { return limit() == cache+headroom })
}
