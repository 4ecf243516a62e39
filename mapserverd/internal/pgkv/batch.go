package pgkv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/google/btree"
	"github.com/jackc/pgx/v5"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

const maxBatch = 1 << 30

// A batch is in memory until Commit, and no transaction is open meanwhile.
type batch struct {
	writer *Writer
	writes *btree.BTreeG[pair] // nil once ended
	erased []span              // these come before all the writes
	size   int
}

type span struct{ start, end []byte }

func (s span) holds(key []byte) bool {
	return bytes.Compare(s.start, key) <= 0 && (s.end == nil || bytes.Compare(key, s.end) < 0)
}

func covered(spans []span, key []byte) bool {
	return slices.ContainsFunc(spans, func(s span) bool { return s.holds(key) })
}

func (b *batch) Get(dst, key []byte) ([]byte, bool, error) {
	if b.writes == nil {
		return dst, false, kv.ErrClosed
	}
	p, known := b.writes.Get(pair{key: key})
	if known = known || covered(b.erased, key); !known {
		p.value, known = b.writer.cache.get(string(key))
	}
	if !known {
		err := b.writer.use(func(ctx context.Context, conn *pgx.Conn) error {
			return conn.QueryRow(ctx, "select (select value from fpki_values where key = $1)", notNull(key)).Scan(&p.value)
		})
		if err != nil {
			return dst, false, err
		}
		b.writer.cache.put(string(key), p.value)
	}
	return append(dst, p.value...), p.value != nil, nil
}

// Prefetch implements kv.Prefetcher.
func (b *batch) Prefetch(keys [][]byte) error {
	if b.writes == nil {
		return kv.ErrClosed
	}
	for keys := range slices.Chunk(keys, maxPage) {
		var found []pair
		err := b.writer.use(func(ctx context.Context, conn *pgx.Conn) (err error) {
			found, err = readPairs(conn.Query(ctx, "select key, (select value from fpki_values where key = wanted.key) from unnest($1::bytea[]) wanted (key)", keys))
			return err
		})
		if err != nil {
			return err
		}
		for _, p := range found {
			b.writer.cache.put(string(p.key), p.value)
		}
	}
	return nil
}

func (b *batch) within(s span) (writes []pair) {
	b.writes.AscendGreaterOrEqual(pair{key: s.start}, func(p pair) bool {
		if !s.holds(p.key) {
			return false
		}
		writes = append(writes, p)
		return true
	})
	return writes
}

func (b *batch) Scan(start, end []byte, visit func(key, value []byte) error) error {
	if b.writes == nil {
		return kv.ErrClosed
	}
	own, erased := b.within(span{start, end}), b.erased
	// visitOwn goes through the batch's writes up to and including a key, or all for nil.
	visitOwn := func(through []byte) (replaced bool, err error) {
		for ; err == nil && len(own) > 0 && (through == nil || bytes.Compare(own[0].key, through) <= 0); own = own[1:] {
			if replaced = bytes.Equal(own[0].key, through); own[0].value != nil {
				err = visit(own[0].key, own[0].value)
			}
		}
		return replaced, err
	}
	err := scanPages(start, end, b.fetch, func(key, value []byte) error {
		if replaced, err := visitOwn(key); err != nil || replaced || covered(erased, key) {
			return err
		}
		return visit(key, value)
	})
	if err == nil {
		_, err = visitOwn(nil)
	}
	return ignoreStop(err)
}

func (b *batch) fetch(start, end []byte, limit int) (page []pair, err error) {
	err = b.writer.use(func(ctx context.Context, conn *pgx.Conn) (err error) {
		page, err = readPairs(conn.Query(ctx, "select key, value from fpki_values where key >= $1 and key < $2 order by key limit $3", start, end, limit))
		return err
	})
	return page, err
}

func (b *batch) Set(key, value []byte) error { return b.write(key, append([]byte{}, value...)) }

func (b *batch) Delete(key []byte) error { return b.write(key, nil) }

func (b *batch) write(key, value []byte) error {
	switch {
	case b.writes == nil:
		return kv.ErrClosed
	case len(key) > maxKey:
		return fmt.Errorf("a key of %d bytes is over the limit of %d", len(key), maxKey)
	case len(key)+len(value) > maxBatch-b.size:
		return fmt.Errorf("the batch is larger than %d bytes", maxBatch)
	}
	old, _ := b.writes.ReplaceOrInsert(pair{append([]byte{}, key...), value})
	b.size += len(key) + len(value) - len(old.key) - len(old.value)
	return nil
}

func (b *batch) DeleteRange(start, end []byte) error {
	if b.writes == nil {
		return kv.ErrClosed
	}
	if end == nil {
		return errors.New("a range to delete needs an end")
	}
	s := span{append([]byte{}, start...), bytes.Clone(end)}
	for _, p := range b.within(s) {
		b.writes.Delete(p)
	}
	b.erased, b.size = append(b.erased, s), b.size+len(start)+len(end)
	return nil
}

func (b *batch) Size() int { return b.size }

func (b *batch) Commit() error {
	if b.writes == nil {
		return kv.ErrClosed
	}
	defer b.Close()
	if b.writes.Len()+len(b.erased) == 0 {
		return b.writer.Err()
	}
	return b.writer.commit(b)
}

func (b *batch) Close() {
	if b.writes != nil {
		b.writes, b.size = nil, 0
		b.writer.turn.Unlock()
	}
}
