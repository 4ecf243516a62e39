package fetch

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

// A carrier is one connection, which takes many questions at once.
type carrier interface {
	exchanger
	// usable reports whether it takes new questions.
	usable() bool
	// run serves the connection until that or ctx ends, and leaves it closed.
	run(ctx context.Context)
	// close makes run return.
	close()
}

// A link keeps one connection to a server, and dials again once that has ended.
type link struct {
	dial  func(context.Context) (carrier, error)
	wait  time.Duration // the least patience
	tasks *tasks.Group
	// doubted is set from when the open connection lets a question down until one is
	// answered on it. Some resolvers take connections and serve only UDP.
	doubted atomic.Bool

	mu     sync.Mutex
	latest *attempt
}

// An attempt is one dial. Its fields are set before done is closed.
type attempt struct {
	done     chan struct{}
	carrier  carrier
	patience time.Duration // after which silence on the connection is suspect
	err      error
}

func (a *attempt) finished() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

func (a *attempt) usable() bool { return a.finished() && a.err == nil && a.carrier.usable() }

// open returns the latest attempt if its connection can take a question now.
func (l *link) open() *attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.latest == nil || !l.latest.usable() {
		return nil
	}
	return l.latest
}

// prepare starts to dial, unless a connection is open or about to be.
func (l *link) prepare() *attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.latest; a != nil && (!a.finished() || a.usable()) {
		return a
	}
	a := &attempt{done: make(chan struct{})}
	if !l.tasks.Go(func(ctx context.Context) { l.run(ctx, a) }) {
		a.err = errClosed
		close(a.done)
	}
	l.latest = a
	return a
}

func (l *link) run(ctx context.Context, a *attempt) {
	dialCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	start := time.Now()
	conn, err := l.dial(dialCtx)
	cancel()
	if a.err = err; err != nil {
		close(a.done)
		return
	}
	a.carrier, a.patience = conn, l.wait+2*time.Since(start)
	close(a.done)
	a.carrier.run(ctx)
}

// tryOpen asks on the open connection, if there is one. It does not wait long, since a
// connection may die in silence, as when a laptop changes networks.
func (l *link) tryOpen(ctx context.Context, q query) (reply []byte, ok bool) {
	a := l.open()
	if a == nil || l.doubted.Load() {
		return nil, false
	}
	try, cancel := context.WithTimeout(ctx, a.patience)
	defer cancel()
	reply, err := a.carrier.exchange(try, q)
	if ok = err == nil && served(reply); !ok && ctx.Err() == nil {
		l.doubted.Store(true)
	}
	return reply, ok
}

// exchange asks on the connection, once it is open. A server may close a connection just
// as a question goes out, or after each reply, so there is a second try, and that
// has a connection to itself.
func (l *link) exchange(ctx context.Context, q query) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	a := l.prepare()
	select {
	case <-a.done:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if a.err != nil {
		return nil, a.err
	}
	reply, err := a.carrier.exchange(ctx, q)
	if err == nil || ctx.Err() != nil || isRejection(err) {
		l.doubted.Store(err != nil || !served(reply))
		return reply, err
	}
	own, err := l.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer own.close()
	if !l.tasks.Go(own.run) {
		own.close()
		own.run(ctx)
		return nil, errClosed
	}
	return own.exchange(ctx, q)
}
