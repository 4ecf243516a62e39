package gather

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

var errBacklog = errors.New("it has stopped answering, and earlier questions are still open")

// A flight is one fetch, which any number of callers wait for.
type flight[V any] struct {
	started time.Time
	done    chan struct{} // closed once value and err are set
	value   V
	err     error
	wake    []chan<- struct{}
}

func (f *flight[V]) landed() bool {
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

// flights holds the fetches that are under way. Unlike singleflight it lets one
// goroutine wait for many, and tells how long each has taken so far.
type flights[K comparable, V any] struct {
	mu   sync.Mutex
	open map[K]*flight[V]
}

// join returns the flight for a key, and starts it unless limit others are open.
// When it lands, a signal is left in wake if there is room.
func (fs *flights[K, V]) join(g *tasks.Group, key K, limit int, wake chan<- struct{}, fetch func(context.Context) (V, error)) *flight[V] {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.open[key]; f != nil {
		f.wake = append(f.wake, wake)
		return f
	}
	f := &flight[V]{started: time.Now(), done: make(chan struct{}), wake: []chan<- struct{}{wake}}
	run := func(ctx context.Context) {
		value, err := fetch(ctx)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		delete(fs.open, key)
		f.land(value, err)
	}
	switch {
	case len(fs.open) >= limit:
		f.land(f.value, errBacklog)
	case !g.Go(run):
		f.land(f.value, errClosed)
	case fs.open == nil:
		fs.open = map[K]*flight[V]{key: f}
	default:
		fs.open[key] = f
	}
	return f
}

func (f *flight[V]) land(value V, err error) {
	f.value, f.err = value, err
	close(f.done)
	for _, wake := range f.wake {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}
