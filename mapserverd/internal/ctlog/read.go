package ctlog

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// A Batch is a verified run of at most 256 entries.
type Batch struct {
	Start    int64    // the index of the first; Position.Next is one past the last
	Entries  []Entry  // those that are wanted or have an Err, in order
	Position Position // where to go on once they are stored
}

// Read delivers the entries from a position to the end of head, in order, after
// checking that head extends the position's own. It returns nil once all are
// delivered, which may be none. After an error, go on from the last batch.
//
// want sees the DER of each certificate or precertificate, and spares the work on
// the chains of those that it declines; nil wants all. Both it and deliver run on
// the caller's goroutine. At most Options.Parallel batches wait in memory.
func (r *Reader) Read(ctx context.Context, from Position, head Head, want func(leaf []byte) bool, deliver func(Batch) error) error {
	if err := from.check(); err != nil {
		return err
	}
	if from.Head.Size > 0 {
		// Another log's position, or a damaged one, must not pass for a fork.
		if own, err := r.ParseHead(from.Head.Signed); err != nil || own.Size != from.Head.Size || own.Root != from.Head.Root {
			return fmt.Errorf("the position's head is not one of log %s", r.log.URL)
		}
	}
	if err := r.CheckConsistent(ctx, from.Head, head); err != nil {
		return err
	}
	from.Head = head
	return r.read(ctx, from, head.Size, want, deliver)
}

// ReadRange is Read for the entries [start, end) of head.
func (r *Reader) ReadRange(ctx context.Context, head Head, start, end int64, want func(leaf []byte) bool, deliver func(Batch) error) error {
	if end < start || end > head.Size {
		return fmt.Errorf("[%d, %d) is no range of a log of %d entries", start, end, head.Size)
	}
	from, err := r.PositionAt(ctx, head, start)
	if err != nil {
		return err
	}
	return r.read(ctx, from, end, want, deliver)
}

// A run is what was fetched for one batch.
type run struct {
	records  []record
	err      error // why records are missing
	proof    tlog.TreeProof
	proofErr error
}

func (r *Reader) read(ctx context.Context, pos Position, end int64, want func([]byte) bool, deliver func(Batch) error) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	var queue []chan run
	head, asked := pos.Head, pos.Next
	for pos.Next < end {
		for asked < end && len(queue) < r.parallel {
			from, to := asked, min(end, (asked/ctentry.TileWidth+1)*ctentry.TileWidth)
			done := make(chan run, 1)
			workers.Go(func() { done <- r.fetchRun(ctx, head, from, to) })
			queue, asked = append(queue, done), to
		}
		got := <-queue[0]
		queue = queue[1:]
		if err := ctx.Err(); err != nil {
			return err
		}
		// What came before a failure is kept, or a log that gives a few entries
		// between refusals would never be read.
		if len(got.records) > 0 {
			next, err := r.advance(ctx, pos, got)
			if err != nil {
				return retryable(ctx, err)
			}
			entries, err := r.entries(ctx, head, pos.Next, got.records, want)
			if err != nil {
				return retryable(ctx, err)
			}
			if err := deliver(Batch{pos.Next, entries, next}); err != nil {
				return err
			}
			pos = next
		}
		if got.err != nil {
			return retryable(ctx, got.err)
		}
	}
	return nil
}

func (r *Reader) fetchRun(ctx context.Context, head Head, from, to int64) (got run) {
	got.records, got.err = r.protocol.records(ctx, head, from, to)
	if size := from + int64(len(got.records)); from < size && size < head.Size {
		got.proof, got.proofErr = r.protocol.proveTree(ctx, head, size)
	}
	return got
}

// advance returns the position after a run, if the head commits to the run.
func (r *Reader) advance(ctx context.Context, pos Position, got run) (Position, error) {
	next := Position{pos.Next, pos.Head, slices.Clone(pos.Range)}
	for i := range got.records {
		next.Range = push(next.Range, next.Next, got.records[i].hash)
		next.Next++
	}
	var ok bool
	switch root := rootOf(next.Range); {
	case got.proofErr == nil:
		ok = tlog.CheckTree(got.proof, pos.Head.Size, pos.Head.Root, next.Next, root) == nil
	case refused(got.proofErr):
		// RFC 6962 promises consistency proofs only between sizes that were signed.
		p, err := r.prefix(ctx, pos.Head, next.Next)
		if err != nil {
			return Position{}, err
		}
		ok = rootOf(p.subtrees) == root
	default:
		return Position{}, got.proofErr
	}
	if !ok {
		return Position{}, fmt.Errorf("%s: entries %d to %d or their proof do not match the signed head", r.log.URL, pos.Next, next.Next-1)
	}
	return next, nil
}
