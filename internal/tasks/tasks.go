// Package tasks runs background work that must be gone after Close. Call New,
// then Group.Go for each piece.
package tasks

import (
	"context"
	"sync"
)

// A Group owns goroutines. Unlike a sync.WaitGroup it may be asked for more
// while it closes.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc
	mu     sync.Mutex
	wg     sync.WaitGroup
}

// New returns an open Group.
func New() *Group {
	ctx, cancel := context.WithCancel(context.Background())
	return &Group{ctx: ctx, cancel: cancel}
}

// Go runs fn with a context that ends at Close. Once the Group is closed it
// reports false instead.
func (g *Group) Go(fn func(context.Context)) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.wg.Go(func() { fn(g.ctx) })
	return true
}

// Close cancels the work and waits for it.
func (g *Group) Close() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.wg.Wait()
}
