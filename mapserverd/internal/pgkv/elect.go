package pgkv

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// A link is a session on the primary.
type link struct {
	conn    *pgx.Conn
	warning error // from the server, during the last use of conn
}

// elect returns a session that holds the writer's lock. One that finds it taken is kept
// for the next try, as a new one costs the primary a process and two handshakes.
func (db *DB) elect(ctx context.Context) (*link, error) {
	if l := db.waiting.Swap(nil); l != nil {
		if err := db.tryLock(ctx, l); err == nil || errors.Is(err, kv.ErrLocked) {
			return l, err
		}
	}
	l, config := new(link), db.primary.Copy()
	config.OnNotice = func(_ *pgconn.PgConn, n *pgconn.Notice) {
		if n.SeverityUnlocalized == "WARNING" {
			l.warning = fmt.Errorf("the server warns: %q", n.Message)
		}
	}
	var err error
	if l.conn, err = pgx.ConnectConfig(ctx, config); err != nil {
		return nil, err
	}
	return l, db.tryLock(ctx, l)
}

// tryLock takes l away from the caller if it fails.
func (db *DB) tryLock(ctx context.Context, l *link) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	var elected *bool
	err := l.conn.QueryRow(ctx, "select pg_try_advisory_lock($1, (select oid::integer from pg_namespace where nspname = current_schema()))", lockClass).Scan(&elected)
	switch {
	case err != nil:
	case elected == nil:
		err = errors.New("no schema on the search_path exists")
	case *elected:
		return nil
	default:
		l, err = db.waiting.Swap(l), kv.ErrLocked
	}
	l.hangUp()
	return err
}

// hangUp does nothing for nil.
func (l *link) hangUp() {
	if l == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	// The end of the session frees the lock too, but only a moment after this returns.
	_, _ = l.conn.Exec(ctx, "select pg_advisory_unlock_all()")
	_ = l.conn.Close(ctx)
}
