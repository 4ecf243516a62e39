package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/fpki-go/fpki/internal/format"
)

type store struct {
	db    *pebble.DB
	lock  *pebble.Lock
	files *fuse
	bulk  []byte

	writer   sync.Mutex     // held by the open batch
	lastSize int            // of a batch; the next starts as large, as growing one is slow
	recent   recent         // the writer's
	views    sync.WaitGroup // those still in use
	closing  sync.Once

	mu      sync.RWMutex
	current *view // nil once closed
}

// Open opens the store in dir, and makes both if need be.
func Open(dir string, opts Options) (Store, error) {
	s, err := openFolder(dir, opts)
	if err != nil {
		return nil, fmt.Errorf("cannot open the store in %s: %w", dir, err)
	}
	return s, nil
}

func openFolder(dir string, opts Options) (*store, error) {
	if _, err := format.Store.Check(dir); err != nil { // before the lock's file is made
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Within one process, Pebble tells locks apart by their paths.
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if dir, err = filepath.EvalSymlinks(dir); err != nil {
		return nil, err
	}
	return open(vfs.Default, dir, opts)
}

func open(disk vfs.FS, dir string, opts Options) (*store, error) {
	lock, err := pebble.LockDirectory(dir, disk)
	if err != nil {
		if _, noFile := errors.AsType[*fs.PathError](err); noFile {
			return nil, err
		}
		return nil, fmt.Errorf("%w (%w)", ErrLocked, err)
	}
	if !opts.ReadOnly && disk == vfs.Default { // a disk in memory is for tests
		if err := format.Store.Claim(dir); err != nil {
			return nil, errors.Join(err, lock.Close())
		}
	}
	s := &store{lock: lock, bulk: opts.Bulk, files: newFuse(disk, opts.Intercept)}
	p := opts.pebble(s.files)
	p.Lock = lock
	if opts.Loading { // compactions soon outdate what Pebble's own cache holds
		s.recent, p.CacheSize = newRecent(p.CacheSize/2), p.CacheSize/2
	}
	if s.db, err = pebble.Open(dir, p); err != nil {
		return nil, errors.Join(s.files.err(), err, lock.Close())
	}
	s.current = s.newView()
	if err := s.files.err(); err != nil {
		_ = s.Close() // the fault says more
		return nil, err
	}
	return s, nil
}

func (s *store) Snapshot() (Snapshot, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.current == nil {
		return nil, ErrClosed
	}
	s.current.users.Add(1)
	return &snapshot{view: s.current}, nil
}

func (s *store) Begin() (Batch, error) {
	s.writer.Lock()
	err := s.files.err()
	if s.current == nil { // changes only under the writer's lock
		err = ErrClosed
	}
	if err != nil {
		s.writer.Unlock()
		return nil, err
	}
	return &batch{store: s, writes: s.db.NewIndexedBatchWithSize(s.lastSize + s.lastSize/8)}, nil
}

// publish gives new readers another view. The caller is the writer.
func (s *store) publish(next *view) {
	s.mu.Lock()
	last := s.current
	s.current = next
	s.mu.Unlock()
	last.release()
}

func (s *store) Close() (err error) {
	s.closing.Do(func() {
		s.writer.Lock()
		s.publish(nil)
		s.writer.Unlock() // the holder of a snapshot may be waiting in Begin
		s.views.Wait()
		err = errors.Join(s.db.Close(), s.lock.Close())
	})
	return err
}
