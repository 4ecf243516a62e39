package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// Why a Replica turns changes down. Any other error is the store's, or the caller's own.
var (
	ErrOrder   = errors.New("the changes are not the next")
	ErrInvalid = errors.New("the changes are invalid")
	ErrRoot    = errors.New("the changes do not give the head's root")
)

func invalid(err error) error { return fmt.Errorf("%w: %w", ErrInvalid, err) }

// A Replica rebuilds a map from its history, and signs nothing. Apply must not run
// beside any other call. The others may run beside each other, and within inspect.
type Replica struct {
	e        *Engine // its last head has the replica's own root
	signed   []byte
	progress progress
}

type progress struct {
	applied uint64 // how many times, which stands in for a clock
	parts   uint64 // of a snapshot that is not whole yet
}

// OpenReplica opens the replica in dir, or makes an empty one. The bytes of cache have
// no default, so that an auditor's memory does not follow a map's.
func OpenReplica(dir string, cache int64) (*Replica, error) {
	if cache <= 0 {
		return nil, errors.New("a replica needs a size for its cache")
	}
	store, err := kv.Open(dir, kv.Options{CacheSize: cache - cache/treeCacheShare})
	if err != nil {
		return nil, err
	}
	r := &Replica{e: &Engine{store: store, trees: smt.New(int(cache / treeCacheShare))}}
	// It serves no pages, so its clock runs fast, and superseded ones go at once.
	r.e.now = func() time.Time { return time.Unix(int64(r.progress.applied)*int64(2*pager.Grace/time.Second), 0) }
	if err := r.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("the replica in %s: %w", dir, err), r.Close())
	}
	return r, nil
}

func (r *Replica) load() (err error) {
	if r.e.inForce, err = r.e.load(); err != nil || r.e.inForce == nil {
		return err
	}
	snapshot, err := r.e.store.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	value, found, err := snapshot.Get(nil, []byte{historySpace, replicaPart})
	if err != nil || !found {
		return cmp.Or(err, errors.New("the store is a map's own"))
	}
	in := der.NewReader(value)
	r.progress = progress{in.Uint(math.MaxInt64, "count"), in.Uint(math.MaxInt64, "parts")}
	if in.Fixed(r.e.last.Root[:], "root"); in.Close() != nil {
		return damaged("the progress", in.Close())
	}
	r.signed, err = required(snapshot, []byte{headSpace})
	return err
}

// Apply takes the next revision, or the next part of a snapshot, and checks no signature
// of the map's. inspect, if not nil, sees each difference first: old is nil for a new
// certificate, and next for one that is removed. After an error the replica is as it was.
func (r *Replica) Apply(rev *history.Revision, inspect func(old, next *history.Record) error) error {
	head, err := wire.ParseHead(rev.Head)
	if err != nil {
		return invalid(err)
	}
	if err := r.checkOrder(rev, head); err != nil {
		return err
	}
	changes, err := history.ParseChanges(rev.Changes)
	if _, newer := errors.AsType[*der.VersionError](err); newer {
		return err // no fault of the map's
	} else if err != nil {
		return invalid(err)
	}
	old := r.e.inForce
	next, err := replaceSetup(old, changes.Setup, head.Charter)
	if err != nil {
		return invalid(err)
	}
	commit := func() error {
		var logs ledger
		var reached progress
		err := r.e.unsigned(func(tx *Tx) (err error) {
			if err := tx.replay(next, changes, inspect); err != nil {
				return err
			}
			logs = tx.ledger
			head.Root, reached, err = r.conclude(tx, rev, head.Root)
			return err
		})
		if err == nil {
			r.e.last, r.e.inForce, r.e.ledger, r.signed, r.progress = head, next, logs, bytes.Clone(rev.Head), reached
		}
		return err
	}
	if old == nil || next.charter.Salt == old.charter.Salt {
		return commit()
	}
	return r.e.withTrees(context.Background(), next.charter.Salt, saltStep, commit)
}

func (r *Replica) checkOrder(rev *history.Revision, head wire.Head) error {
	switch last := r.e.last.Revision; {
	case r.Partial():
		if rev.Part != r.progress.parts+1 || !bytes.Equal(rev.Head, r.signed) {
			return fmt.Errorf("%w: want part %d of the snapshot of revision %d", ErrOrder, r.progress.parts+1, last)
		}
	case rev.Part == 1 && r.signed == nil && head.Revision > 0:
	case rev.Part != 0 || rev.More || head.Revision != last+1:
		return fmt.Errorf("%w: got revision %d (part %d) after %d", ErrOrder, head.Revision, rev.Part, last)
	}
	return nil
}

// conclude writes what tx has gathered, if that gives the root that is wanted.
func (r *Replica) conclude(tx *Tx, rev *history.Revision, want tree.Hash) (tree.Hash, progress, error) {
	p := progress{applied: r.progress.applied + 1}
	own, err := tx.finish(r.e.now)
	if err != nil {
		return want, p, err
	}
	if rev.More {
		p.parts = rev.Part
	} else if own.Root != want {
		return want, p, fmt.Errorf("%w: they give %x, and it has %x", ErrRoot, own.Root, want)
	}
	value := der.AppendBytes(der.AppendUint(der.AppendUint(nil, p.applied), p.parts), own.Root[:])
	return own.Root, p, errors.Join(tx.batch.Set([]byte{headSpace}, rev.Head), tx.batch.Set([]byte{historySpace, replicaPart}, value))
}

// Close releases the folder.
func (r *Replica) Close() error { return r.e.Close() }
