package smt

import (
	"errors"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Walk visits a tree's leaves in order, from the first whose key is at least
// from. Their bytes are the caller's to keep. An error from visit ends the walk,
// and is returned unless it is kv.Stop. A visit must not change this tree.
//
// Walk recomputes each hash that it passes, and trusts no cache. So a walk from
// the zero key that ends without an error shows that the leaves give Root.
func (f *Forest) Walk(r kv.Reader, prefix []byte, from tree.Hash, visit func(Leaf) error) error {
	w := walker{records: records{store: r, prefix: prefix}, from: from, visit: visit}
	record, n, err := w.root()
	if err == nil {
		err = w.walk(n, record, 1, place{})
	}
	if errors.Is(err, kv.Stop) {
		return nil
	}
	return err
}

type walker struct {
	records
	from  tree.Hash
	visit func(Leaf) error
}

// walk visits the subtree n, which has the given slot in record.
func (w *walker) walk(n node, record []byte, slot int, at place) (err error) {
	if n.kind == empty || compare(&at.path, &w.from) < 0 && !at.holds(&w.from) {
		return nil
	}
	if at.depth > 0 && (n.kind == bucket || slot >= slots/2) {
		if record, err = w.child(nil, at, &n); err != nil {
			return err
		}
		slot = 1
	}
	if n.kind == bucket {
		return w.walkBucket(n, record, at)
	}
	left, right := branch(record).node(2*slot), branch(record).node(2*slot+1)
	if tree.Node(&left.hash, &right.hash) != n.hash || fitTogether(&left, &right) {
		return at.corrupt(w.prefix, "does not match its halves")
	}
	if err := w.walk(left, record, 2*slot, at.child(0)); err != nil {
		return err
	}
	return w.walk(right, record, 2*slot+1, at.child(1))
}

func (w *walker) walkBucket(n node, record []byte, at place) error {
	var buf [maxBucketLeaves]Leaf
	leaves, err := w.leaves(buf[:0], record, at)
	if err != nil {
		return err
	}
	if bucketHash(leaves, at.depth) != n.hash || weigh(leaves) != int(n.weight) {
		return at.corrupt(w.prefix, "is not the one that its branch names")
	}
	for _, l := range leaves {
		if compare(&l.Key, &w.from) >= 0 {
			if err := w.visit(l); err != nil {
				return err
			}
		}
	}
	return nil
}
