package kv

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
)

// A view is the state after one commit, shared by all its readers. Pebble shows
// a batch before it is durable, so readers cannot take snapshots of their own.
type view struct {
	store *store
	state *pebble.Snapshot
	users atomic.Int64
}

func (s *store) newView() *view {
	v := &view{store: s, state: s.db.NewSnapshot()}
	v.users.Store(1) // the store, until the next commit
	s.views.Add(1)
	return v
}

func (v *view) release() {
	if v.users.Add(-1) == 0 {
		_ = v.state.Close() // always nil
		v.store.views.Done()
	}
}

type snapshot struct {
	view   *view
	closed atomic.Bool
}

func (s *snapshot) Get(dst, key []byte) ([]byte, bool, error) {
	if s.closed.Load() {
		return dst, false, ErrClosed
	}
	return get(s.view.state, dst, key)
}

func (s *snapshot) Scan(start, end []byte, visit func(key, value []byte) error) error {
	if s.closed.Load() {
		return ErrClosed
	}
	return scan(s.view.state, start, end, visit)
}

func (s *snapshot) Close() {
	if !s.closed.Swap(true) {
		s.view.release()
	}
}

func get(r pebble.Reader, dst, key []byte) ([]byte, bool, error) {
	value, pin, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return dst, false, nil
	}
	if err != nil {
		return dst, false, readError(err)
	}
	dst = append(dst, value...)
	return dst, true, readError(pin.Close())
}

func scan(r pebble.Reader, start, end []byte, visit func(key, value []byte) error) (err error) {
	if end != nil && bytes.Compare(start, end) >= 0 {
		return nil
	}
	if len(start) == 0 {
		start = nil // under the race detector, Pebble panics on an empty bound
	}
	it, err := r.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		return readError(err)
	}
	defer func() {
		if closeErr := it.Close(); err == nil {
			err = readError(closeErr)
		}
	}()
	for ok := it.First(); ok; ok = it.Next() {
		value, err := it.ValueAndErr()
		if err != nil {
			return readError(err)
		}
		if err := visit(it.Key(), value); errors.Is(err, Stop) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func readError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot read the store: %w", err)
}
