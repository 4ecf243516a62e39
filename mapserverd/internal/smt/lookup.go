package smt

import (
	"slices"
	"sync"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Get returns key's leaf, whose bytes are the caller's to keep.
func (f *Forest) Get(r kv.Reader, prefix []byte, key tree.Hash) (leaf Leaf, found bool, err error) {
	return f.lookup(r, prefix, nil, &key, nil)
}

// Prove is Get, and also sets proof to that of the leaf's presence or absence.
// It reuses the memory of proof's slices.
func (f *Forest) Prove(r kv.Reader, prefix []byte, key tree.Hash, proof *tree.Proof) (leaf Leaf, found bool, err error) {
	return f.ProveAt(r, prefix, nil, key, proof)
}

// ProveAt is Prove for a caller who may know the tree's root, which spares a read.
func (f *Forest) ProveAt(r kv.Reader, prefix []byte, known *tree.Hash, key tree.Hash, proof *tree.Proof) (leaf Leaf, found bool, err error) {
	*proof = tree.Proof{Bitmap: proof.Bitmap[:0], Siblings: proof.Siblings[:0]}
	return f.lookup(r, prefix, known, &key, proof)
}

type scratch struct {
	records
	record [2 * maxWeight]byte
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (f *Forest) lookup(r kv.Reader, prefix []byte, known, key *tree.Hash, proof *tree.Proof) (Leaf, bool, error) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	s.store, s.prefix = r, append(s.prefix[:0], prefix...)
	record, at, err := f.descend(s, known, key, proof)
	if record == nil {
		return Leaf{}, false, err
	}
	var buf [maxBucketLeaves]Leaf
	leaves, err := s.leaves(buf[:0], record, at)
	if err != nil {
		return Leaf{}, false, err
	}
	if proof != nil {
		var buf [maxBucketLeaves]tree.Leaf
		tree.Prove(proof, hashed(buf[:0], leaves), *key)
	}
	for i := range leaves {
		if l := &leaves[i]; l.Key == *key {
			n := len(l.Entry)
			own := append(append(make([]byte, 0, n+len(l.Private)), l.Entry...), l.Private...)
			return Leaf{Key: *key, Entry: own[:n:n], Private: own[n:]}, true, nil
		}
	}
	return Leaf{}, false, nil
}

// descend returns the bucket on key's path, or nil if the path ends without one.
func (f *Forest) descend(s *scratch, known, key *tree.Hash, proof *tree.Proof) (record []byte, at place, err error) {
	n := node{kind: inner}
	if known != nil {
		record = f.cache.get(known)
	}
	if record == nil {
		record, n.kind, err = s.read(s.record[:0], at)
		if n.kind == inner && known != nil && branch(record).hash() == *known {
			f.cache.add(known, record)
		}
	}
	if n.kind == inner && proof != nil {
		proof.Siblings = slices.Grow(proof.Siblings, 24*tree.HashSize) // a million leaves, and some
	}
	for err == nil && n.kind == inner {
		for slot := 1; n.kind == inner && slot < slots/2; {
			bit := key.Bit(at.depth)
			slot, at = 2*slot+bit, at.child(bit)
			n = branch(record).node(slot)
			if proof != nil {
				proof.Descend(branch(record).node(slot ^ 1).hash)
			}
		}
		switch n.kind {
		case empty:
			return nil, at, nil
		case bucket:
			record, err = s.child(s.record[:0], at, &n)
		case inner:
			if record = f.cache.get(&n.hash); record != nil {
				continue
			}
			if record, err = s.child(s.record[:0], at, &n); err == nil {
				f.cache.add(&n.hash, record)
			}
		}
	}
	return record, at, err
}
