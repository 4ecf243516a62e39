package kv

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A blobFile holds Options.Bulk's values. Pebble will read it, as it does a table, but
// panics if it cannot finish one. So it hears of no fault, and the bytes are kept until
// Close, to go to the fuse's memory if the disk may lack some.
type blobFile struct {
	*fusedFile
	chunks  [][]byte
	written int // chunks
}

func (f *blobFile) Write(p []byte) (int, error) {
	last := len(f.chunks) - 1
	if last < f.written || len(f.chunks[last])+len(p) > tableBuffer {
		f.drain()
		f.chunks, last = append(f.chunks, make([]byte, 0, tableBuffer)), last+1
	}
	f.chunks[last] = append(f.chunks[last], p...)
	return len(p), nil
}

func (f *blobFile) drain() {
	for ; f.written < len(f.chunks); f.written++ {
		_, _ = f.write(f.chunks[f.written]) // a fault blows the fuse
	}
}

func (f *blobFile) Sync() error { f.drain(); return f.fusedFile.Sync() }

func (f *blobFile) SyncData() error { f.drain(); return f.fusedFile.SyncData() }

func (f *blobFile) SyncTo(length int64) (bool, error) { f.drain(); return f.fusedFile.SyncTo(length) }

func (f *blobFile) Close() error {
	f.drain()
	if err := f.fusedFile.Close(); err != nil || f.fuse.err() == nil {
		return err
	}
	spare, err := f.fuse.memory.Create(f.fuse.PathBase(f.path), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	for _, chunk := range f.chunks {
		_, failed := spare.Write(chunk)
		err = errors.Join(err, failed)
	}
	return errors.Join(err, spare.Close())
}
