package ctlog

import (
	"context"
	"fmt"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// push adds the leaf at index to the full subtrees of all before it, in place.
func push(subtrees []tlog.Hash, index int64, hash tlog.Hash) []tlog.Hash {
	for ; index&1 == 1; index >>= 1 {
		last := len(subtrees) - 1
		subtrees, hash = subtrees[:last], tlog.NodeHash(subtrees[last], hash)
	}
	return append(subtrees, hash)
}

// rootOf returns the root of a tree that is not empty.
func rootOf(subtrees []tlog.Hash) tlog.Hash {
	root := subtrees[len(subtrees)-1]
	for _, left := range slices.Backward(subtrees[:len(subtrees)-1]) {
		root = tlog.NodeHash(left, root)
	}
	return root
}

// A prefix is the start of a tree, as proven under a head.
type prefix struct {
	subtrees []tlog.Hash
	last     record
	path     tlog.RecordProof // of last
}

// prefix finds what head commits to for its first size entries: the last of them,
// and the left siblings on its audit path.
func (r *Reader) prefix(ctx context.Context, head Head, size int64) (prefix, error) {
	index := size - 1
	records, err := r.protocol.records(ctx, head, index, size)
	if err != nil {
		return prefix{}, err
	}
	p := prefix{last: records[0]}
	if p.path, err = r.protocol.proveRecord(ctx, head, index, p.last.hash); err != nil {
		return prefix{}, err
	}
	if tlog.CheckRecord(p.path, head.Size, head.Root, index, p.last.hash) != nil {
		return prefix{}, fmt.Errorf("%s: entry %d or its proof does not match the signed head", r.log.URL, index)
	}
	// From where the path meets the tree's right edge, all siblings are on the left.
	edge := bits.Len64(uint64(index ^ (head.Size - 1)))
	for level, sibling := range slices.Backward(p.path) {
		if level >= edge || index>>level&1 == 1 {
			p.subtrees = append(p.subtrees, sibling)
		}
	}
	p.subtrees = push(p.subtrees, index, p.last.hash)
	return p, nil
}

// CheckConsistent returns nil if next extends last or equals it. Read does this
// itself.
//
// A consistency proof that fails shows nothing, as it may have been damaged on
// the way. It takes a proof that holds, of another past, to make a ForkError.
func (r *Reader) CheckConsistent(ctx context.Context, last, next Head) error {
	small, large := last, next
	if next.Size < last.Size {
		small, large = next, last
	}
	var verdict error // if the heads agree
	if next.Size < last.Size {
		verdict = &StaleError{Have: last, Got: next}
	}
	switch {
	case small.Size == 0, small.Size == large.Size && small.Root == large.Root:
		return verdict
	case small.Size == large.Size:
		return &ForkError{Old: last, New: next}
	}
	proof, err := r.protocol.proveTree(ctx, large, small.Size)
	if err == nil && tlog.CheckTree(proof, large.Size, large.Root, small.Size, small.Root) == nil {
		return verdict
	}
	var p prefix
	if err == nil || refused(err) {
		p, err = r.prefix(ctx, large, small.Size)
	}
	switch {
	case err == nil && rootOf(p.subtrees) != small.Root:
		return &ForkError{Old: last, New: next, Proof: append([]tlog.Hash{p.last.hash}, p.path...)}
	case err == nil, verdict != nil: // a front end that lags cannot prove the larger head
		return verdict
	}
	return retryable(ctx, fmt.Errorf("the head of %d entries is not shown to extend that of %d: %w", next.Size, last.Size, err))
}
