// Package pgkv keeps a kv.Store in PostgreSQL 14 or later. Call Connect, then DB.Lead
// to write, or DB.Poll and DB.Reader to follow the writer.
//
// Commits are numbered, and a value that is replaced stays for a while with the
// numbers between which it held. So a snapshot is only a number: it ties up no
// connection, and any server that has the commit can answer for it, after a failover too.
//
// PostgreSQL can show a commit that its synchronous standby lacks: on another replica,
// after a restart, or when the wait for the standby is cancelled. Readers therefore go
// by a second number, which the writer raises once the commit has been acknowledged.
package pgkv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

const (
	// Keep is how long a snapshot outlives the next commit. Those of the writer's own
	// process last until they are closed.
	Keep = 15 * time.Minute

	readTimeout  = 5 * time.Second // for one query, and for starting it again
	retryPause   = 20 * time.Millisecond
	closeTimeout = time.Second
)

var (
	// ErrNoMap means that no writer has used the database yet.
	ErrNoMap = errors.New("the database holds no map")
	// ErrLost means that a commit which was published is not in the database.
	ErrLost = errors.New("the database has lost a commit that was published, so the key must not sign for it again")

	errLacking = errors.New("the database server lacks the revision: it lags, or the revision is too old")
)

// Options are the settings of a DB.
type Options struct {
	// CacheSize is the map's, in bytes. A quarter holds the values of snapshots and half those
	// of the Writer, which leaves some for the trees. Zero means kv.DefaultCacheSize.
	CacheSize int64
	// RequireStandby fails each commit that a failover could lose. Otherwise that is logged.
	RequireStandby bool
	// Logger hears of such a risk. Nil means silence.
	Logger *slog.Logger

	keep, patience time.Duration // for tests
}

// A commit's random id tells it from one with the same number on another timeline.
type commit struct{ number, id int64 }

// A DB is a primary and its replicas. It is safe for concurrent use.
type DB struct {
	opts    Options
	primary *pgx.ConnConfig
	pool    *pgxpool.Pool
	cache   *cache // by commit and key

	waiting atomic.Pointer[link] // on which Lead last found the lock taken

	mu     sync.Mutex
	latest commit        // the last that is known to be published
	inUse  map[int64]int // open snapshots, by number
}

// Connect checks a postgres:// URL, which may name several hosts. Connections are made
// as they are needed. No error holds the URL or its password.
func Connect(url string, opts Options) (*DB, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	opts.CacheSize, opts.keep = cmp.Or(opts.CacheSize, kv.DefaultCacheSize), cmp.Or(opts.keep, Keep)
	opts.patience = cmp.Or(opts.patience, readTimeout)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	db := &DB{opts: opts, primary: config.ConnConfig.Copy(), cache: newCache(opts.CacheSize / 4), inUse: map[int64]int{}}
	db.primary.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	db.primary.RuntimeParams["idle_session_timeout"] = fmt.Sprint(lease.Milliseconds())

	wanted := config.ConnConfig.ValidateConnect
	config.ConnConfig.ValidateConnect = func(ctx context.Context, conn *pgconn.PgConn) error {
		if err := db.checkCaughtUp(ctx, conn); err != nil || wanted == nil {
			return err
		}
		return wanted(ctx, conn)
	}
	db.pool, err = pgxpool.NewWithConfig(context.Background(), config)
	return db, err
}

// checkCaughtUp passes over a host that is behind what has been served already.
func (db *DB) checkCaughtUp(ctx context.Context, conn *pgconn.PgConn) error {
	known := db.known()
	if known.number == 0 {
		return nil
	}
	results, err := conn.Exec(ctx, fmt.Sprintf("select from fpki_state where latest >= %d", known.number)).ReadAll()
	if err == nil && results[0].CommandTag.RowsAffected() == 0 {
		err = errLacking
	}
	return err
}

// Close ends the connections. Close the Writer first.
func (db *DB) Close() {
	db.waiting.Swap(nil).hangUp()
	db.pool.Close()
}

func (db *DB) known() commit {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.latest
}

func (db *DB) advance(c commit) {
	db.mu.Lock()
	defer db.mu.Unlock()
	if c.number > db.latest.number {
		db.latest = c
	}
}

// Poll moves new snapshots on to the last published commit, and returns its number,
// which never falls.
func (db *DB) Poll(ctx context.Context) (int64, error) {
	known := db.known()
	var s state
	err := db.read(ctx, func(ctx context.Context, conn *pgx.Conn) (err error) {
		if s, err = readState(ctx, conn, known); err == nil && s.latest < known.number {
			err = errLacking
		}
		return err
	})
	switch {
	case err != nil:
		return 0, err
	case s.published.number == 0:
		return 0, ErrNoMap
	case s.forked:
		return 0, ErrLost
	}
	db.advance(s.published)
	return db.known().number, nil
}

// read runs a query, and again on other connections while those fail or lag.
func (db *DB) read(ctx context.Context, query func(context.Context, *pgx.Conn) error) error {
	for began, pause := time.Now(), time.Duration(0); ; pause = min(2*pause+time.Millisecond, 5*retryPause) {
		attempt, cancel := context.WithTimeout(ctx, readTimeout)
		err := db.pool.AcquireFunc(attempt, func(c *pgxpool.Conn) error {
			err := query(attempt, c.Conn())
			if errors.Is(err, errLacking) && pause > retryPause {
				_ = c.Conn().Close(attempt) // the next one may lead to another host
			}
			return err
		})
		cancel()
		if err == nil {
			return nil
		}
		if lasting(err) || ctx.Err() != nil || time.Since(began) >= db.opts.patience {
			return describe(err)
		}
		time.Sleep(pause)
	}
}

// lasting reports whether trying again is of no use.
func lasting(err error) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && len(refusal.Code) == 5 {
		class := refusal.Code[:2] // a wrong password, database, or right
		return class == "28" || class == "3D" || class == "42"
	}
	return errors.Is(err, ErrNoMap) || errors.As(err, new(versionError))
}
