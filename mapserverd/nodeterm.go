package mapserverd

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/metrics"
	"github.com/fpki-go/fpki/mapserverd/internal/pgkv"
)

const (
	// refusedPause leaves the writer's place to others after this node could not fill it.
	refusedPause = 2 * time.Second
	// resignAfter is how long closing waits for a commit, which may be waiting for a standby.
	resignAfter = 5 * time.Second
)

// A term is the time for which a Node is the writer.
type term struct {
	store     *pgkv.Writer
	metrics   *metrics.Metrics
	committed func() // makes the node's lookups show a revision before it is acknowledged

	server  *Server
	handler http.Handler
}

// An unfitError is that of a node that got the lock, but could not open the map.
type unfitError struct{ error }

func (e unfitError) Unwrap() error { return e.error }

// lead opens the map as its writer. It reads the key file afresh.
func (n *Node) lead(ctx context.Context) (*term, error) {
	store, err := n.db.Lead(ctx)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, store.Resign)()
	t, config := &term{store: store, metrics: n.front.metrics, committed: n.catchUp}, n.config
	config.term = t
	if t.server, err = Open(ctx, config); err != nil {
		return nil, unfitError{errors.Join(err, store.Close())}
	}
	t.handler = t.server.Handler()
	return t, nil
}

func (t *term) close() error {
	if t == nil {
		return nil
	}
	defer time.AfterFunc(resignAfter, t.store.Resign).Stop()
	return t.server.Close()
}

func (n *Node) begin(t *term) {
	n.catchUp()
	n.writer.Store(t)
	n.config.Logger.Info("this is the writer", "revision", t.server.Status().Revision)
}

// standBy sees each term to its end, and tries for the next. The first may be nil.
func (n *Node) standBy(ctx context.Context, t *term) {
	for logged := ""; ; {
		if t != nil {
			select {
			case <-ctx.Done():
			case <-t.store.Done():
				n.config.Logger.Warn("this is no longer the writer", "cause", t.store.Err())
			}
			n.writer.Store(nil)
			n.front.key.Store(t.server.key.Load())
			if err := t.close(); err != nil {
				n.config.Logger.Error("cannot close the writer", "cause", err)
			}
		}
		if !pause(ctx, pollEvery) {
			return
		}
		var err error
		switch t, err = n.lead(ctx); {
		case err == nil:
			n.begin(t)
			logged = ""
		case ctx.Err() != nil, errors.Is(err, ErrLocked):
		case err.Error() != logged:
			n.config.Logger.Error("cannot become the writer", "cause", err)
			logged = err.Error()
		}
		if errors.As(err, new(unfitError)) {
			pause(ctx, refusedPause)
		}
	}
}
