package webpage

import (
	"context"
	"time"
)

const (
	// maxRequests may be waiting, worked on or being sent at once.
	maxRequests = 32
	// maxWait is how long one waits for its turn.
	maxWait = 20 * time.Second
)

// A gate lets one request work at a time, and then rests for as long as that took.
type gate struct {
	places chan struct{}
	turn   chan time.Time // holds the end of the rest, while nobody works
}

func newGate() *gate {
	g := &gate{places: make(chan struct{}, maxRequests), turn: make(chan time.Time, 1)}
	g.turn <- time.Time{}
	return g
}

func (g *gate) enter() bool {
	select {
	case g.places <- struct{}{}:
		return true
	default:
		return false
	}
}

func (g *gate) leave() { <-g.places }

// work calls f in its turn, and reports whether that came.
func (g *gate) work(ctx context.Context, f func()) bool {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	var rested time.Time
	select {
	case rested = <-g.turn:
	case <-ctx.Done():
		return false
	}
	defer func() { g.turn <- rested }()
	select {
	case <-time.After(time.Until(rested)):
	case <-ctx.Done():
		return false
	}
	start := time.Now()
	f()
	rested = time.Now().Add(time.Since(start))
	return true
}
