package smt

import (
	"sort"

	"github.com/fpki-go/fpki/internal/tree"
)

// editBranch is editHalves at a level where a branch begins.
func (e *editor) editBranch(d *draft, at place, keys []tree.Hash) (err error) {
	var nodes [slots]draft
	was := d.node
	if d.kind == inner {
		b := branch(d.record)
		if b == nil {
			b = e.cache.get(&d.hash)
		}
		if b == nil {
			if b, err = e.child(nil, at, &d.node); err != nil {
				return err
			}
		}
		for i := 2; i < slots; i++ {
			n := b.node(i)
			nodes[i] = draft{node: n, stored: n.kind == bucket || n.kind == inner && i >= slots/2}
		}
	}
	if err := e.editHalves(d, &nodes, 1, at, keys); err != nil || !d.dirty {
		return err
	}
	if was.kind == inner {
		e.cache.remove(&was.hash)
	}
	if d.kind != inner {
		return nil
	}
	e.out = appendBranch(e.out[:0], &nodes)
	e.cache.add(&d.hash, e.out)
	return e.writer.Set(e.keyOf(at), e.out)
}

// editHalves hands the keys of an inner node, or the leaves of a bucket that has
// grown too heavy, down to its halves, and then makes d of those.
func (e *editor) editHalves(d *draft, nodes *[slots]draft, slot int, at place, keys []tree.Hash) error {
	left, right := &nodes[2*slot], &nodes[2*slot+1]
	if d.kind != inner {
		i := sort.Search(len(d.leaves), func(i int) bool { return d.leaves[i].Key.Bit(at.depth) == 1 })
		*left, *right = draft{dirty: true, leaves: d.leaves[:i]}, draft{dirty: true, leaves: d.leaves[i:]}
		d.leaves = nil
	}
	i := sort.Search(len(keys), func(i int) bool { return keys[i].Bit(at.depth) == 1 })
	if err := e.edit(left, nodes, 2*slot, at.child(0), keys[:i]); err != nil {
		return err
	}
	if err := e.edit(right, nodes, 2*slot+1, at.child(1), keys[i:]); err != nil {
		return err
	}
	if d.dirty = left.dirty || right.dirty; !d.dirty {
		return nil
	}
	if fitTogether(&left.node, &right.node) {
		return e.merge(d, left, right, at)
	}
	if err := e.settle(left, at.child(0)); err != nil {
		return err
	}
	if err := e.settle(right, at.child(1)); err != nil {
		return err
	}
	d.node = node{kind: inner, hash: tree.Node(&left.hash, &right.hash)}
	return nil
}

func fitTogether(a, b *node) bool {
	return a.kind != inner && b.kind != inner &&
		(a.kind == empty || b.kind == empty || int(a.weight)+int(b.weight) <= maxWeight)
}

// merge makes d one bucket, or empty, and takes its halves away.
func (e *editor) merge(d, left, right *draft, at place) error {
	d.node = node{}
	for bit, half := range [...]*draft{left, right} {
		leaves, err := e.load(nil, half, at.child(bit))
		if err == nil && half.stored {
			err = e.writer.Delete(e.keyOf(at.child(bit)))
		}
		if err != nil {
			return err
		}
		d.leaves, *half = append(d.leaves, leaves...), draft{}
	}
	if len(d.leaves) > 0 {
		d.node = node{kind: bucket, weight: uint16(weigh(d.leaves))}
	}
	return nil
}

// settle brings the record at d's place up to date, and gives a bucket its hash.
func (e *editor) settle(d *draft, at place) error {
	switch {
	case !d.dirty, d.kind == inner && at.depth%stride == 0: // editBranch wrote it
		return nil
	case d.kind == bucket:
		d.hash = bucketHash(d.leaves, at.depth)
		e.out = appendBucket(e.out[:0], d.leaves)
		return e.writer.Set(e.keyOf(at), e.out)
	case d.stored:
		return e.writer.Delete(e.keyOf(at))
	}
	return nil
}
