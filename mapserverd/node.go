package mapserverd

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/metrics"
	"github.com/fpki-go/fpki/mapserverd/internal/pgkv"
)

const (
	// pollEvery is how often a Node looks for a new head, and for the writer's place.
	pollEvery = 100 * time.Millisecond
	// firstHeadWait is how long a standby waits for the writer of a new map.
	firstHeadWait = time.Minute
)

// A Node is one of the processes that serve a map in PostgreSQL. Each answers lookups,
// and connects again by itself. Of those with the signing key one is the writer, and the
// others stand by to take its place. It is safe for concurrent use.
type Node struct {
	config Config
	db     *pgkv.DB
	tasks  *tasks.Group
	front  *Server // has no key, and answers the lookups
	writer atomic.Pointer[term]

	following sync.Mutex
	followed  int64                 // the commit that front shows; guarded by following
	cutOff    atomic.Pointer[error] // why the last poll failed
}

// OpenNode serves the map in config.Store with the key in config.Dir, as its writer if it
// has none and otherwise as a standby. Give all such nodes the same settings.
func OpenNode(ctx context.Context, config Config) (*Node, error) {
	key, err := loadKey(config.Dir)
	if err != nil {
		return nil, err
	}
	return openNode(ctx, config, key)
}

// OpenFront serves the map in config.Store, and never writes. It needs no folder and no key.
func OpenFront(ctx context.Context, config Config) (*Node, error) {
	return openNode(ctx, config, new(signingKey))
}

func openNode(ctx context.Context, config Config, key *signingKey) (_ *Node, err error) {
	if _, err := config.prepare(); err != nil { // a standby would find out too late
		return nil, err
	}
	n := &Node{config: config, tasks: tasks.New()}
	if n.db, err = connect(config); err != nil {
		return nil, err
	}
	front := &Server{config: config, tasks: n.tasks, stopped: make(chan struct{}), catchUp: n.catchUp}
	front.metrics = metrics.New(n.metricsState)
	front.key.Store(key)
	n.front = front
	var first *term
	if first, err = n.start(ctx, len(key.pairs) > 0); err != nil {
		n.db.Close()
		return nil, err
	}
	n.tasks.Go(n.follow)
	if len(key.pairs) > 0 {
		n.tasks.Go(func(ctx context.Context) { n.standBy(ctx, first) })
	}
	return n, nil
}

// start opens the front's engine, and returns the first term if this node is the writer.
func (n *Node) start(ctx context.Context, keyed bool) (first *term, err error) {
	var e *engine.Engine
	var latest int64
	for deadline := time.Now().Add(firstHeadWait); ; time.Sleep(pollEvery) {
		if keyed {
			if first, err = n.lead(ctx); err != nil && !errors.Is(err, ErrLocked) {
				return nil, err
			}
		}
		if latest, err = n.db.Poll(ctx); err == nil {
			e, err = engine.OpenFront(n.db.Reader(), n.config.CacheSize)
		}
		early := errors.Is(err, pgkv.ErrNoMap) || errors.Is(err, engine.ErrNoHead)
		if !early || !keyed || first != nil || time.Now().After(deadline) {
			break
		}
	}
	if err == nil && keyed {
		if err = n.front.key.Load().continues(e.SignedHead()); err != nil {
			err = errors.Join(err, e.Close())
		}
	}
	if err != nil {
		return nil, errors.Join(err, first.close())
	}
	n.following.Lock()
	n.front.engine, n.followed = e, latest
	n.following.Unlock()
	if first != nil {
		n.begin(first)
	}
	return first, nil
}

func (n *Node) follow(ctx context.Context) {
	defer close(n.front.stopped)
	for pause(ctx, pollEvery) {
		err := n.poll(ctx)
		switch {
		case ctx.Err() != nil:
		case err == nil && n.cutOff.Swap(nil) != nil:
			n.config.Logger.Info("following the database again")
		case err != nil && n.cutOff.Swap(&err) == nil:
			n.config.Logger.Error("cannot follow the database", "cause", err)
		}
	}
}

// poll moves the front to the latest head.
func (n *Node) poll(ctx context.Context) error {
	latest, err := n.db.Poll(ctx)
	if err != nil {
		return err
	}
	n.following.Lock()
	defer n.following.Unlock()
	if latest <= n.followed || n.front.engine == nil {
		return nil
	}
	if err := n.front.engine.Refresh(); err != nil {
		return err
	}
	n.followed = latest
	return nil
}

// catchUp polls out of turn. It leaves a fault for follow to report.
func (n *Node) catchUp() {
	if n.cutOff.Load() == nil {
		_ = n.poll(context.Background())
	}
}

// pause reports false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// current returns the Server that knows most.
func (n *Node) current() *Server {
	if t := n.writer.Load(); t != nil {
		return t.server
	}
	return n.front
}

// Status is Server.Status. Only the writer knows how the logs and witnesses are doing.
func (n *Node) Status() Status { return n.current().Status() }

// VerifierKeys is Server.VerifierKeys. A front end has none.
func (n *Node) VerifierKeys() []string { return n.current().VerifierKeys() }

// ListenDNS is Server.ListenDNS.
func (n *Node) ListenDNS(config DNSConfig) (*DNSServer, error) { return n.front.ListenDNS(config) }

// Close stops the node, and leaves the writer's place to a standby.
func (n *Node) Close() error {
	n.tasks.Close()
	defer n.db.Close()
	return n.front.engine.Close()
}
