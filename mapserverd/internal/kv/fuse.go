package kv

import (
	"bufio"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A fuse is the file system that Pebble sees. Pebble ends the process when it
// cannot write its log or manifest, and waits for ever when it cannot flush. So
// the first fault blows the fuse: from then on nothing changes on disk, just as
// if the process had died, while Pebble is told that all is well and flushes to
// memory. Commit asks the fuse, and reports the fault.
type fuse struct {
	vfs.FS
	memory    *vfs.MemFS // files made after the fault
	intercept func(op Op, path string, do func() error) error
	fault     atomic.Pointer[error]
	stalled   atomic.Bool // a commit is waiting for a flush or compaction
}

// Pebble's name for the writes of a compaction.
const compactionWrites vfs.DiskWriteCategory = "pebble-compaction"

// Pebble tries a failed compaction again at once.
const retryPause = 100 * time.Millisecond

func newFuse(disk vfs.FS, intercept func(Op, string, func() error) error) *fuse {
	if intercept == nil {
		intercept = func(_ Op, _ string, do func() error) error { return do() }
	}
	return &fuse{FS: disk, memory: vfs.NewMem(), intercept: intercept}
}

func (f *fuse) blow(cause error) {
	err := fmt.Errorf("%w: %w", ErrFailed, cause)
	f.fault.CompareAndSwap(nil, &err)
}

func (f *fuse) err() error {
	if err := f.fault.Load(); err != nil {
		return *err
	}
	return nil
}

// change makes a change on disk, and reports whether it did.
func (f *fuse) change(op Op, path string, do func() error) bool {
	if f.err() != nil {
		return false
	}
	err := f.intercept(op, path, do)
	if err != nil {
		f.blow(err)
	}
	return err == nil
}

func (f *fuse) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return f.create(name, category, func() (vfs.File, error) { return f.FS.Create(name, category) })
}

func (f *fuse) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return f.create(name, category, func() (vfs.File, error) { return f.FS.ReuseForWrite(old, name, category) })
}

func (f *fuse) create(name string, category vfs.DiskWriteCategory, onDisk func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	if f.change(OpCreate, name, func() (err error) { file, err = onDisk(); return err }) {
		fused := &fusedFile{File: file, fuse: f, path: name}
		if strings.HasSuffix(name, ".blob") {
			return &blobFile{fusedFile: fused}, nil
		}
		if strings.HasSuffix(name, ".sst") {
			fused.table = bufio.NewWriterSize(tableSink{fused}, tableBuffer)
		}
		return fused, nil
	}
	if file != nil {
		_ = file.Close() // nothing was written
	}
	// Compactions could move the whole store into memory.
	if category == compactionWrites && !f.stalled.Load() {
		time.Sleep(retryPause)
		return nil, f.err()
	}
	return f.memory.Create(f.PathBase(name), category)
}

func (f *fuse) Open(name string, opts ...vfs.OpenOption) (vfs.File, error) {
	if f.err() != nil {
		if file, err := f.memory.Open(f.PathBase(name)); err == nil {
			return file, nil
		}
	}
	return f.FS.Open(name, opts...)
}

func (f *fuse) OpenDir(name string) (vfs.File, error) {
	dir, err := f.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return &fusedFile{File: dir, fuse: f, path: name}, nil
}

func (f *fuse) Rename(old, name string) error {
	f.change(OpRename, name, func() error { return f.FS.Rename(old, name) })
	return nil
}

// Remove does not blow the fuse: a file that stays does no harm.
func (f *fuse) Remove(name string) error {
	if f.err() != nil {
		_ = f.memory.Remove(f.PathBase(name)) // most are on disk, and stay
		return nil
	}
	return f.intercept(OpRemove, name, func() error { return f.FS.Remove(name) })
}
