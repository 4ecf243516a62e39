package fetch

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

// A link keeps one stream to a server, and dials again once that has ended.
type link struct {
	dial  func(context.Context) (net.Conn, error)
	tasks *tasks.Group
	// doubted is set from when the open stream lets a question down until one is
	// answered on it. Some resolvers take connections and serve only UDP.
	doubted atomic.Bool

	mu     sync.Mutex
	latest *attempt
}

// An attempt is one dial. Its fields are set before done is closed.
type attempt struct {
	done     chan struct{}
	stream   *stream
	patience time.Duration // after which silence on the stream is suspect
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

func (a *attempt) usable() bool { return a.finished() && a.err == nil && a.stream.usable() }

// open returns the latest attempt if its stream can take a question now.
func (l *link) open() *attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.latest == nil || !l.latest.usable() {
		return nil
	}
	return l.latest
}

// prepare starts to dial, unless a stream is open or about to be.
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
	a.stream, a.patience = newStream(conn), firstWait+2*time.Since(start)
	close(a.done)
	a.stream.read(ctx)
}

// tryOpen asks on the open stream, if there is one. It does not wait long, since a
// connection may die in silence, as when a laptop changes networks.
func (l *link) tryOpen(ctx context.Context, q query) (reply []byte, ok bool) {
	a := l.open()
	if a == nil || l.doubted.Load() {
		return nil, false
	}
	try, cancel := context.WithTimeout(ctx, a.patience)
	defer cancel()
	reply, err := a.stream.exchange(try, q)
	if ok = err == nil && served(reply); !ok && ctx.Err() == nil {
		l.doubted.Store(true)
	}
	return reply, ok
}

// exchange asks on the stream, once it is open. A server may close a stream just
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
	reply, err := a.stream.exchange(ctx, q)
	if err == nil || ctx.Err() != nil {
		l.doubted.Store(err != nil || !served(reply))
		return reply, err
	}
	conn, err := l.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	own := newStream(conn)
	if !l.tasks.Go(own.read) {
		return nil, errClosed
	}
	return own.exchange(ctx, q)
}
