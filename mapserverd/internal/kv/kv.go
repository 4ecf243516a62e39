// Package kv is the ordered key-value store under a map. Call Open, then
// Store.Snapshot to read and Store.Begin to write.
//
// The interfaces are all that the rest of the server knows of a store, and ask
// no more than a table with one writer can give.
package kv

import (
	"bytes"
	"errors"
)

var (
	// ErrLocked means that another writer has the store open.
	ErrLocked = errors.New("another process is using it")
	// ErrFailed is in the error of the commit that met a fault of the disk, and of
	// every write after it. Reads go on. Opening the store again clears it.
	ErrFailed = errors.New("the store has failed and takes no more writes")
	// ErrClosed means that the store, snapshot or batch was used after its end.
	ErrClosed = errors.New("the store, snapshot or batch is closed")
)

// A Store has one writer and any number of readers. It is safe for concurrent use.
type Store interface {
	// Snapshot returns the state after the last commit that succeeded. It is cheap
	// enough to take for each lookup, and never waits for the writer.
	Snapshot() (Snapshot, error)
	// Begin starts a batch, once the one before it has ended.
	Begin() (Batch, error)
	// Close waits for the open batch and snapshots to be closed.
	Close() error
}

// A Reader is a snapshot or a batch.
type Reader interface {
	// Get appends key's value to dst, which may be nil. Without such a key it
	// returns dst as it was.
	Get(dst, key []byte) (value []byte, found bool, err error)
	// Scan visits the keys from start up to but not including end, in order. A nil
	// bound is open. The slices are valid during the visit only. A visit may read
	// and write, but the scan does not see those writes. An error from visit ends
	// the scan, and is returned unless it is Stop.
	Scan(start, end []byte, visit func(key, value []byte) error) error
}

// Stop ends a scan early without an error.
var Stop = errors.New("stop the scan") //nolint:staticcheck // a signal, like fs.SkipAll

// A Snapshot never changes. Any number of goroutines may read it until Close.
type Snapshot interface {
	Reader
	// Close may be called more than once.
	Close()
}

// A Writer reads its own writes. It copies the slices that it is given.
type Writer interface {
	Reader
	Set(key, value []byte) error
	// Delete does nothing if there is no such key.
	Delete(key []byte) error
}

// A Batch is a set of writes that take effect together. It is held in memory,
// and is for one goroutine at a time.
type Batch interface {
	Writer
	// DeleteRange deletes the keys from start up to but not including end. It is
	// for rare, large deletions: each one slows reads for a while.
	DeleteRange(start, end []byte) error
	// Size is about how many bytes the batch holds.
	Size() int
	// Commit ends the batch, and returns nil once it is durable. After an error no
	// snapshot shows the batch, but when the store is opened again it may be there,
	// whole.
	Commit() error
	// Close drops the batch, unless it has ended. Defer it.
	Close()
}

// PrefixEnd returns the end of a scan over the keys that begin with prefix.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			end := bytes.Clone(prefix[:i+1])
			end[i]++
			return end
		}
	}
	return nil
}
