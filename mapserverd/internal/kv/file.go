package kv

import (
	"bufio"
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble alone makes a system call for each 4 KB of a table.
const tableBuffer = 256 << 10

// A fusedFile is a file on disk whose changes pass through the fuse.
type fusedFile struct {
	vfs.File
	fuse  *fuse
	path  string
	table *bufio.Writer // nil unless the file is a table
}

func (f *fusedFile) change(op Op, do func() error) error {
	// Pebble will read a table, so it must learn that a write to one was lost. It
	// takes that well, and starts another.
	if !f.fuse.change(op, f.path, do) && f.table != nil {
		return f.fuse.err()
	}
	return nil
}

func (f *fusedFile) Write(p []byte) (int, error) {
	if f.table != nil {
		return f.table.Write(p)
	}
	return f.write(p)
}

type tableSink struct{ file *fusedFile }

func (s tableSink) Write(p []byte) (int, error) { return s.file.write(p) }

func (f *fusedFile) write(p []byte) (int, error) {
	if err := f.change(OpWrite, func() error { _, err := f.File.Write(p); return err }); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *fusedFile) WriteAt([]byte, int64) (int, error) { return 0, errors.ErrUnsupported }

func (f *fusedFile) flush() error {
	if f.table == nil {
		return nil
	}
	return f.table.Flush()
}

func (f *fusedFile) sync(do func() error) error {
	if err := f.flush(); err != nil {
		return err
	}
	return f.change(OpSync, do)
}

func (f *fusedFile) Sync() error { return f.sync(f.File.Sync) }

func (f *fusedFile) SyncData() error { return f.sync(f.File.SyncData) }

func (f *fusedFile) SyncTo(length int64) (full bool, err error) {
	err = f.sync(func() (err error) { full, err = f.File.SyncTo(length); return err })
	return full, err
}

// Preallocate is a hint. If the disk is full, the write will say so.
func (f *fusedFile) Preallocate(offset, length int64) error {
	if f.fuse.err() == nil {
		_ = f.File.Preallocate(offset, length)
	}
	return nil
}

func (f *fusedFile) Close() error {
	lost := f.flush()
	if err := f.File.Close(); err != nil {
		f.fuse.blow(err)
	}
	return lost
}
