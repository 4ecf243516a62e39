package pgkv

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Each of these gives no row on a server that does not have the commit.
const (
	getAt = `
		select coalesce(
			(select value from fpki_values where key = $3 and since <= $1),
			(select value from fpki_past where key = $3 and until > $1 and since <= $1 order by until limit 1))
		from fpki_commits where number = $1 and id = $2`
	scanAt = `
		select key, value from fpki_commits left join (
			(select key, value from fpki_values where key >= $3 and key < $4 and since <= $1 order by key limit $5)
			union all
			(select key, value from fpki_past where key >= $3 and key < $4 and until > $1 and since <= $1 order by key limit $5)
			order by key limit $5) page on true
		where number = $1 and id = $2 order by key`
)

// A reader is the half of a store that takes no lock.
type reader struct {
	db   *DB
	open sync.WaitGroup // snapshots

	mu     sync.Mutex
	closed bool
}

// Reader returns a store that refuses writes. Its snapshots are of the last commit that
// Poll has found or that this DB's Writer has made.
func (db *DB) Reader() kv.Store { return &reader{db: db} }

func (r *reader) Begin() (kv.Batch, error) {
	return nil, errors.New("the store is open for reading only")
}

func (r *reader) Snapshot() (kv.Snapshot, error) { return r.snapshotAt(&r.db.latest) }

// snapshotAt takes a commit that the DB's lock guards.
func (r *reader) snapshotAt(at *commit) (kv.Snapshot, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, kv.ErrClosed
	}
	r.open.Add(1)
	r.db.mu.Lock()
	defer r.db.mu.Unlock()
	r.db.inUse[at.number]++
	return &snapshot{reader: r, at: *at}, nil
}

func (r *reader) Close() error {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.open.Wait()
	return nil
}

// oldestInUse returns the first commit that this process may still read.
func (db *DB) oldestInUse() int64 {
	db.mu.Lock()
	defer db.mu.Unlock()
	oldest := db.latest.number
	for number := range db.inUse {
		oldest = min(oldest, number)
	}
	return oldest
}

type snapshot struct {
	reader *reader
	at     commit
	closed atomic.Bool
}

func (s *snapshot) Get(dst, key []byte) ([]byte, bool, error) {
	if s.closed.Load() {
		return dst, false, kv.ErrClosed
	}
	db, name := s.reader.db, string(append(binary.BigEndian.AppendUint64(nil, uint64(s.at.number)), key...))
	value, known := db.cache.get(name)
	if !known {
		err := db.read(context.Background(), func(ctx context.Context, conn *pgx.Conn) error {
			err := conn.QueryRow(ctx, getAt, s.at.number, s.at.id, notNull(key)).Scan(&value)
			if errors.Is(err, pgx.ErrNoRows) {
				return errLacking
			}
			return err
		})
		if err != nil {
			return dst, false, err
		}
		db.cache.put(name, value)
	}
	return append(dst, value...), value != nil, nil
}

func (s *snapshot) Scan(start, end []byte, visit func(key, value []byte) error) error {
	if s.closed.Load() {
		return kv.ErrClosed
	}
	return ignoreStop(scanPages(start, end, s.fetch, visit))
}

func (s *snapshot) fetch(start, end []byte, limit int) (page []pair, err error) {
	err = s.reader.db.read(context.Background(), func(ctx context.Context, conn *pgx.Conn) (err error) {
		page, err = readPairs(conn.Query(ctx, scanAt, s.at.number, s.at.id, start, end, limit))
		if err == nil && len(page) == 0 {
			return errLacking
		}
		return err
	})
	if err != nil || page[0].key == nil {
		return nil, err
	}
	return page, nil
}

func (s *snapshot) Close() {
	if s.closed.Swap(true) {
		return
	}
	db := s.reader.db
	db.mu.Lock()
	if db.inUse[s.at.number]--; db.inUse[s.at.number] == 0 {
		delete(db.inUse, s.at.number)
	}
	db.mu.Unlock()
	s.reader.open.Done()
}
