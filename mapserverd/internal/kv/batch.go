package kv

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// maxBatch keeps well clear of the 4 GB at which Pebble panics.
const maxBatch = 1 << 30

type batch struct {
	store  *store
	writes *pebble.Batch    // nil once ended
	finder *pebble.Iterator // for Get, from the first on

	committed bool
}

func (b *batch) Get(dst, key []byte) ([]byte, bool, error) {
	if b.writes == nil {
		return dst, false, ErrClosed
	}
	if value := b.store.recent.get(key); value != nil {
		return append(dst, value...), true, nil
	}
	// Unlike Pebble's Get, an iterator keeps its tables open from one key to the next,
	// and asks the filters of the last level too.
	options := pebble.IterOptions{UseL6Filters: true}
	if b.finder != nil {
		b.finder.SetOptions(&options) // shows it the latest writes
	} else if err := b.openFinder(options); err != nil {
		return dst, false, err
	}
	if !b.finder.SeekPrefixGE(key) {
		return dst, false, readError(b.finder.Error())
	}
	value, err := b.finder.ValueAndErr()
	if err != nil {
		return dst, false, readError(err)
	}
	return append(dst, value...), true, nil
}

func (b *batch) openFinder(options pebble.IterOptions) (err error) {
	b.finder, err = b.writes.NewIter(&options)
	return readError(err)
}

func (b *batch) closeFinder() {
	if b.finder != nil {
		_ = b.finder.Close() // Get has reported any error
		b.finder = nil
	}
}

func (b *batch) Scan(start, end []byte, visit func(key, value []byte) error) error {
	if b.writes == nil {
		return ErrClosed
	}
	return scan(b.writes, start, end, visit)
}

func (b *batch) Set(key, value []byte) error {
	if err := b.room(len(key) + len(value)); err != nil {
		return err
	}
	if bulk := b.store.bulk; bulk == nil || !bytes.HasPrefix(key, bulk) {
		b.store.recent.put(key, value)
	}
	return b.writes.Set(key, value, nil)
}

func (b *batch) Delete(key []byte) error {
	if err := b.room(len(key)); err != nil {
		return err
	}
	b.store.recent.put(key, nil)
	return b.writes.Delete(key, nil)
}

func (b *batch) DeleteRange(start, end []byte) error {
	if err := b.room(len(start) + len(end)); err != nil {
		return err
	}
	if end == nil {
		return errors.New("a range to delete needs an end")
	}
	if bytes.Compare(start, end) >= 0 {
		return nil
	}
	b.store.recent.forget()
	return b.writes.DeleteRange(start, end, nil)
}

func (b *batch) room(n int) error {
	if b.writes == nil {
		return ErrClosed
	}
	if n > maxBatch-b.Size() {
		return fmt.Errorf("the batch is larger than %d bytes", maxBatch)
	}
	return nil
}

func (b *batch) Size() int {
	if b.writes == nil {
		return 0
	}
	return b.writes.Len()
}

func (b *batch) Commit() error {
	if b.writes == nil {
		return ErrClosed
	}
	defer b.Close()
	b.closeFinder()
	s := b.store
	s.lastSize = b.Size()
	if err := s.files.err(); err != nil || b.writes.Empty() {
		return err
	}
	if err := b.writes.Commit(pebble.Sync); err != nil {
		s.files.blow(err)
	}
	if err := s.files.err(); err != nil {
		return err
	}
	b.committed = true
	s.publish(s.newView())
	return nil
}

func (b *batch) Close() {
	if b.writes != nil {
		if !b.committed && !b.writes.Empty() {
			b.store.recent.forget()
		}
		b.closeFinder()
		_ = b.writes.Close() // fails only the second time
		b.writes = nil
		b.store.writer.Unlock()
	}
}
