package pgkv

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/google/btree"
	"github.com/jackc/pgx/v5"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

const (
	// lease is the silence after which PostgreSQL ends a writer's session, and so frees
	// the lock of one that hangs or is cut off.
	lease     = 15 * time.Second
	pingEvery = 250 * time.Millisecond
	// writeTimeout is for one statement or commit, with its wait for the standby.
	writeTimeout = 2 * time.Minute
)

// A Writer is the kv.Store of the one session that holds the database's lock. It never
// connects again: after a fault, close it and call Lead.
type Writer struct {
	reader
	cache *cache // of the last commit, which nobody else can change
	tasks *tasks.Group
	shown commit // its last; guarded by the DB's lock

	turn   sync.Mutex // held by the open batch
	last   int64      // guarded by turn, as are the next two
	risk   string     // as last logged
	tidied time.Time

	session sync.Mutex
	*link   // guarded by session

	life context.Context
	end  context.CancelCauseFunc
}

// Lead makes this process the writer, and the tables if need be. If there is a writer
// it returns kv.ErrLocked, and is cheap to call again.
func (db *DB) Lead(ctx context.Context) (_ *Writer, err error) {
	w := &Writer{reader: reader{db: db}}
	if w.link, err = db.elect(ctx); err != nil {
		return nil, describe(err)
	}
	w.tasks, w.cache = tasks.New(), newCache(db.opts.CacheSize/2)
	w.life, w.end = context.WithCancelCause(context.Background())
	defer context.AfterFunc(ctx, w.Resign)()
	if err = w.use(w.resume); err == nil {
		// Once this is acknowledged, so is all that the last writer left behind.
		err = w.commit(&batch{writes: newWrites()})
	}
	if err != nil {
		_ = w.Close() // always nil
		if failed, ok := errors.AsType[fault](err); ok {
			err = failed.cause
		}
		return nil, err
	}
	w.tasks.Go(w.keepAlive)
	return w, nil
}

func newWrites() *btree.BTreeG[pair] {
	return btree.NewG(32, func(a, b pair) bool { return string(a.key) < string(b.key) })
}

// resume finds the last commit.
func (w *Writer) resume(ctx context.Context, conn *pgx.Conn) error {
	if err := w.checkRisk(ctx, conn); err != nil {
		return err
	}
	if err := makeSchema(ctx, conn); err != nil {
		return err
	}
	known := w.db.known()
	s, err := readState(ctx, conn, known)
	if err == nil && (s.forked || s.latest < known.number) {
		err = ErrLost
	}
	w.last = s.latest
	return err
}

// A fault is why a Writer has ended.
type fault struct{ cause error }

func (f fault) Error() string   { return kv.ErrFailed.Error() + ": " + f.cause.Error() }
func (f fault) Unwrap() []error { return []error{kv.ErrFailed, f.cause} }

// use lends the session. Any error ends the Writer, which may no longer be the only one.
func (w *Writer) use(do func(context.Context, *pgx.Conn) error) error {
	w.session.Lock()
	defer w.session.Unlock()
	if err := w.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(w.life, writeTimeout)
	defer cancel()
	w.warning = nil
	if err := do(ctx, w.conn); err != nil {
		w.end(fault{describe(err)})
		return w.Err()
	}
	return nil
}

func (w *Writer) keepAlive(ctx context.Context) {
	ticker := time.NewTicker(pingEvery)
	defer ticker.Stop()
	for w.Err() == nil {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			_ = w.use(func(ctx context.Context, conn *pgx.Conn) error { // Err has it
				ctx, cancel := context.WithTimeout(ctx, lease)
				defer cancel()
				return conn.Ping(ctx)
			})
		}
	}
}

// Done is closed once the Writer can write no more.
func (w *Writer) Done() <-chan struct{} { return w.life.Done() }

// Err says why, or is nil before that.
func (w *Writer) Err() error { return context.Cause(w.life) }

// Resign fails the commit that is under way, and all later ones.
func (w *Writer) Resign() { w.end(kv.ErrClosed) }

// Snapshot implements kv.Store. It never shows what a later writer has done.
func (w *Writer) Snapshot() (kv.Snapshot, error) { return w.snapshotAt(&w.shown) }

// Begin implements kv.Store.
func (w *Writer) Begin() (kv.Batch, error) {
	w.turn.Lock()
	if err := w.Err(); err != nil {
		w.turn.Unlock()
		return nil, err
	}
	return &batch{writer: w, writes: newWrites()}, nil
}

// Close implements kv.Store, and gives up the lock.
func (w *Writer) Close() error {
	w.turn.Lock()
	w.tasks.Close()
	w.Resign()
	w.hangUp()
	w.turn.Unlock()
	return w.reader.Close()
}
