package smt

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// records reads one tree's records. Each method appends to an empty buffer of
// the caller's, or allocates for nil.
type records struct {
	store  kv.Reader
	prefix []byte
	key    []byte // reused
}

func (r *records) keyOf(at place) []byte {
	r.key = at.appendKey(r.key[:0], r.prefix)
	return r.key
}

// read returns the record at a place, and its kind, which is empty for none.
func (r *records) read(buf []byte, at place) ([]byte, kind, error) {
	record, found, err := r.store.Get(buf, r.keyOf(at))
	switch {
	case err != nil || !found:
		return nil, empty, err
	case len(record) == 0:
	case record[0] == bucketTag:
		return record, bucket, nil
	case record[0] == branchTag && branch(record).wellFormed(at):
		return record, inner, nil
	case record[0]>>4 > version:
		return nil, empty, fmt.Errorf("the tree's record at %x: %w", r.key, &der.VersionError{Found: uint64(record[0] >> 4), Known: version})
	}
	return nil, empty, at.corrupt(r.prefix, "is malformed")
}

// child reads the record that a branch's node stands for.
func (r *records) child(buf []byte, at place, n *node) ([]byte, error) {
	record, found, err := r.read(buf, at)
	switch {
	case err != nil:
		return nil, err
	case found == empty:
		return nil, at.corrupt(r.prefix, "is missing")
	case found != n.kind || found == inner && branch(record).hash() != n.hash:
		return nil, at.corrupt(r.prefix, "is not the one that its branch names")
	}
	return record, nil
}

func (r *records) leaves(buf []Leaf, record []byte, at place) ([]Leaf, error) {
	leaves, ok := parseBucket(buf, record, at)
	if !ok {
		return nil, at.corrupt(r.prefix, "is malformed")
	}
	return leaves, nil
}

// root returns the root's record and its node.
func (r *records) root() ([]byte, node, error) {
	record, found, err := r.read(nil, place{})
	switch found {
	case inner:
		return record, node{kind: inner, hash: branch(record).hash()}, nil
	case bucket:
		var buf [maxBucketLeaves]Leaf
		leaves, err := r.leaves(buf[:0], record, place{})
		return record, node{kind: bucket, hash: bucketHash(leaves, 0), weight: uint16(weigh(leaves))}, err
	}
	return nil, node{}, err
}

// Root returns a tree's root, which is zero if it is empty.
func (f *Forest) Root(r kv.Reader, prefix []byte) (tree.Hash, error) {
	_, n, err := (&records{store: r, prefix: prefix}).root()
	return n.hash, err
}
