package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"sync"
	"time"
)

// A Conn is a connection to a resolver on which each question is a request of its own.
type Conn = interface {
	// Exchange sends a DNS message and returns the reply, of at most 65,535 bytes.
	// It is called from many goroutines at once.
	Exchange(ctx context.Context, query []byte) ([]byte, error)
	// Close ends the exchanges under way and frees all that the Conn holds.
	Close() error
}

// A Dialer connects to the resolver at "host:port". It may change config.
type Dialer = func(ctx context.Context, addr string, config *tls.Config) (Conn, error)

// A rejection is a reply of no use, on a connection that works. Asking again on
// another would not help.
type rejection string

func (r rejection) Error() string { return string(r) }

func isRejection(err error) bool {
	_, ok := errors.AsType[rejection](err)
	return ok
}

// requests is the carrier for a Conn.
type requests struct {
	conn Conn
	idle *time.Timer // Conn is closed when it fires

	mu      sync.Mutex
	pending int
	replies int
	retired bool // it takes no new question, and closes after the last
}

func asRequests(conn Conn, err error) (carrier, error) {
	if err != nil {
		return nil, err
	}
	return &requests{conn: conn, idle: time.NewTimer(idleTime)}, nil
}

func (r *requests) usable() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.retired
}

func (r *requests) run(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-r.idle.C:
	}
	r.close()
	r.conn.Close()
}

func (r *requests) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.retired = true
	r.idle.Reset(0)
}

func (r *requests) exchange(ctx context.Context, q query) ([]byte, error) {
	r.mu.Lock()
	if r.pending >= maxPending {
		r.mu.Unlock()
		return nil, errBusy
	}
	r.pending++
	before := r.replies
	if !r.retired {
		r.idle.Reset(idleTime)
	}
	r.mu.Unlock()

	reply, err := r.conn.Exchange(ctx, q.packed) // both RFCs want an ID of zero
	if err == nil {
		if ok, _ := q.match(reply, 0); !ok {
			reply, err = nil, rejection("the reply does not match the question")
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case err == nil || isRejection(err):
		r.replies++
	case ctx.Err() == nil:
		r.retired = true
	default:
		if err = ctx.Err(); errors.Is(err, context.DeadlineExceeded) && r.replies == before {
			r.retired = true
		}
	}
	if r.pending--; r.retired && r.pending == 0 {
		r.idle.Reset(0)
	}
	return reply, err
}
