package pgkv

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	statementBytes = 4 << 20 // of keys and values
	tidySteps      = 1000    // in the time that past values are kept
)

const (
	// A writer that is not at the last commit sets NULL, which fails the transaction.
	// Each new writer begins with a commit, so this fences off the one before it.
	claim = `update fpki_state set latest = case when latest = $1::bigint - 1 then $1::bigint end`
	// No weaker setting of the server, the role or the URL counts.
	waitForStandby = `select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') <> 'remote_apply'`

	retire      = `with gone as (delete from fpki_values where %s returning *) insert into fpki_past select key, $1, since, value from gone`
	insertPairs = `insert into fpki_values select key, $1, value from unnest($2::bytea[], $3::bytea[]) pairs (key, value) where value is not null`

	// The horizon is the commit that was the latest some time ago, or an older one in use.
	tidy = `
		with horizon as (
			select least($1, coalesce((select number from fpki_commits where made < now() - $2::interval order by made desc limit 1), 0)) as number
		), past as (delete from fpki_past where until <= (select number from horizon))
		delete from fpki_commits where number < (select number from horizon)`

	riskOfLoss = `select case
		when current_setting('fsync') = 'off' then 'fsync is off'
		when current_setting('synchronous_standby_names') = '' then 'synchronous_standby_names is empty'
		else '' end`
)

var errFenced = errors.New("another writer has taken over")

// commit sends the batch as one transaction, and publishes it once that is acknowledged.
func (w *Writer) commit(b *batch) error {
	next := commit{w.last + 1, rand.Int64()}
	statements := w.statements(b, next)
	err := w.use(func(ctx context.Context, conn *pgx.Conn) error {
		err := conn.SendBatch(ctx, statements).Close()
		if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.TableName == "fpki_state" && refusal.ColumnName == "latest" {
			return errFenced
		} else if err != nil {
			return err
		}
		// When the wait for the standby is cancelled, the commit succeeds with a warning.
		if w.warning != nil {
			return fmt.Errorf("the commit may not be on the standby: %w", w.warning)
		}
		// This comes afterwards, because emptying the list of standbys ends the wait silently.
		if err := w.checkRisk(ctx, conn); err != nil {
			return err
		}
		// If this is lost, readers only wait for the next commit.
		var publish pgx.Batch
		publish.Queue("select set_config('synchronous_commit', 'local', true)")
		publish.Queue("update fpki_state set published = greatest(published, $1)", next.number)
		return conn.SendBatch(ctx, &publish).Close()
	})
	if err != nil {
		return err
	}
	if len(b.erased) > 0 {
		w.cache.clear()
	}
	b.writes.Ascend(func(p pair) bool {
		w.cache.put(string(p.key), p.value)
		return true
	})
	w.db.mu.Lock()
	w.last, w.shown = next.number, next
	w.db.mu.Unlock()
	w.db.advance(next)
	return nil
}

func (w *Writer) statements(b *batch, next commit) *pgx.Batch {
	all := new(pgx.Batch)
	all.Queue(waitForStandby)
	all.Queue(claim, next.number)
	all.Queue("insert into fpki_commits (number, id) values ($1, $2)", next.number, next.id)
	for _, s := range b.erased {
		all.Queue(fmt.Sprintf(retire, "key >= $2 and key < $3"), next.number, s.start, s.end)
	}
	var keys, values [][]byte
	size, left := 0, b.writes.Len()
	b.writes.Ascend(func(p pair) bool {
		keys, values, size = append(keys, p.key), append(values, p.value), size+len(p.key)+len(p.value)
		if left--; left == 0 || size >= statementBytes {
			all.Queue(fmt.Sprintf(retire, "key = any($2)"), next.number, keys)
			all.Queue(insertPairs, next.number, keys, values)
			keys, values, size = nil, nil, 0
		}
		return true
	})
	if keep := w.db.opts.keep; time.Since(w.tidied) >= keep/tidySteps {
		all.Queue(tidy, w.db.oldestInUse(), keep)
		w.tidied = time.Now()
	}
	return all
}

func (w *Writer) checkRisk(ctx context.Context, conn *pgx.Conn) error {
	var risk string
	if err := conn.QueryRow(ctx, riskOfLoss).Scan(&risk); err != nil {
		return err
	}
	if risk != "" && w.db.opts.RequireStandby {
		return fmt.Errorf("commits must be safe on a standby, but %s", risk)
	}
	if risk != "" && risk != w.risk {
		w.db.opts.Logger.Warn("if the database's machine fails, acknowledged changes may be lost and a revision signed twice", "cause", risk)
	}
	w.risk = risk
	return nil
}
