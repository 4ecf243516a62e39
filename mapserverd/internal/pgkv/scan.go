package pgkv

import (
	"bytes"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

const (
	maxKey = 1024 // well within what an index takes

	// Most scans are short or stop early, so pages start small.
	firstPage = 16
	maxPage   = 1024
	pageBytes = 1 << 20 // a page this large is not followed by a longer one
)

// A pair with a nil value is a deletion.
type pair struct{ key, value []byte }

func readPairs(rows pgx.Rows, err error) ([]pair, error) {
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (p pair, err error) {
		err = row.Scan(&p.key, &p.value)
		return p, err
	})
}

// notNull keeps an empty slice from being sent as NULL.
func notNull(b []byte) []byte {
	if b == nil {
		return []byte{}
	}
	return b
}

// scanPages holds no connection during a visit, which may read in its turn.
func scanPages(start, end []byte, fetch func(start, end []byte, limit int) ([]pair, error), visit func(key, value []byte) error) error {
	if start = notNull(start); end == nil {
		end = bytes.Repeat([]byte{0xff}, maxKey+1)
	}
	for limit := firstPage; bytes.Compare(start, end) < 0; {
		page, err := fetch(start, end, limit)
		if err != nil {
			return err
		}
		size := 0
		for _, p := range page {
			if err := visit(p.key, p.value); err != nil {
				return err
			}
			size += len(p.value)
		}
		if len(page) < limit {
			break
		}
		if start = append(page[len(page)-1].key, 0); size < pageBytes {
			limit = min(4*limit, maxPage)
		}
	}
	return nil
}

func ignoreStop(err error) error {
	if errors.Is(err, kv.Stop) {
		return nil
	}
	return err
}
