package smt

import (
	"bytes"
	"fmt"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Update puts leaves in a tree, deletes those with a nil Entry, and returns the
// new root. The changes ascend by key, with none twice. After an error the batch
// may hold half an update, and must be dropped.
func (f *Forest) Update(w kv.Writer, prefix []byte, changes []Leaf) (tree.Hash, error) {
	keys := make([]tree.Hash, len(changes))
	for i := range changes {
		keys[i] = changes[i].Key
	}
	return f.Edit(w, prefix, keys, func(i int, _ Leaf) (Leaf, error) { return changes[i], nil })
}

// Edit is Update for changes that depend on what is there, and spares a Get for
// each. It calls change for each of keys in turn, with its index and its leaf,
// whose Entry is nil if there is none. The result takes the leaf's place, under
// the same key; its bytes must stay as they are until Edit returns, and so must
// old's. Meanwhile change may use w and other trees, but not this one.
func (f *Forest) Edit(w kv.Writer, prefix []byte, keys []tree.Hash, change func(i int, old Leaf) (Leaf, error)) (tree.Hash, error) {
	return f.EditAt(w, prefix, nil, keys, change)
}

// EditAt is Edit for a caller who may know the tree's root. That spares a read if
// the tree is empty, as most nested ones are at their first change.
func (f *Forest) EditAt(w kv.Writer, prefix []byte, known *tree.Hash, keys []tree.Hash, change func(i int, old Leaf) (Leaf, error)) (tree.Hash, error) {
	for i := 1; i < len(keys); i++ {
		if compare(&keys[i-1], &keys[i]) >= 0 {
			return tree.Hash{}, fmt.Errorf("change %d to the tree is out of order, or repeats a key", i+1)
		}
	}
	e := editor{records: records{store: w, prefix: prefix}, writer: w, cache: f.cache, change: change}
	var root draft
	if known == nil || *known != (tree.Hash{}) {
		record, n, err := e.root()
		if err != nil {
			return tree.Hash{}, err
		}
		root = draft{node: n, record: record, stored: record != nil}
	}
	if err := e.edit(&root, nil, 0, place{}, keys); err != nil {
		return tree.Hash{}, err
	}
	if err := e.settle(&root, place{}); err != nil {
		return tree.Hash{}, err
	}
	return root.hash, nil
}

type editor struct {
	records
	writer kv.Writer
	cache  cache
	change func(i int, old Leaf) (Leaf, error)
	next   int    // the index of the next key to change
	out    []byte // reused for each record written
}

// A draft is a subtree under edit. It is written only when it is settled, that
// is, once its parent has turned out too heavy to take it in.
type draft struct {
	node
	stored bool   // the store has a record at its place
	dirty  bool   // its leaves have changed
	record []byte // that record, if it was read already
	leaves []Leaf // of a dirty bucket; while a subtree is split, those that go there
}

// edit applies the changes to keys in the subtree d, which is in a slot of nodes.
func (e *editor) edit(d *draft, nodes *[slots]draft, slot int, at place, keys []tree.Hash) (err error) {
	if d.kind != inner && len(keys) > 0 {
		if err := e.apply(d, at, keys); err != nil {
			return err
		}
		keys = nil
	}
	if d.kind != inner && d.dirty {
		d.node = node{weight: uint16(weigh(d.leaves))}
		if len(d.leaves) > 0 {
			d.kind = bucket
		}
	}
	if split := d.weight > maxWeight && len(d.leaves) > 1; !split && len(keys) == 0 {
		return nil
	}
	if at.depth%stride == 0 {
		return e.editBranch(d, at, keys)
	}
	return e.editHalves(d, nodes, slot, at, keys)
}

// apply makes the changes to a bucket or an empty subtree, however large it gets.
func (e *editor) apply(d *draft, at place, keys []tree.Hash) error {
	var buf [maxBucketLeaves]Leaf
	old, err := e.load(buf[:0], d, at)
	if err != nil {
		return err
	}
	leaves := make([]Leaf, 0, len(old)+len(keys))
	for i := range keys {
		for len(old) > 0 && compare(&old[0].Key, &keys[i]) < 0 {
			leaves, old = append(leaves, old[0]), old[1:]
		}
		was := Leaf{Key: keys[i]}
		if len(old) > 0 && old[0].Key == keys[i] {
			was, old = old[0], old[1:]
		}
		now, err := e.change(e.next, was)
		if err != nil {
			return err
		}
		e.next++
		if now.Key = keys[i]; now.Entry == nil {
			d.dirty = d.dirty || was.Entry != nil
			continue
		}
		d.dirty = d.dirty || was.Entry == nil || !bytes.Equal(was.Entry, now.Entry) || !bytes.Equal(was.Private, now.Private)
		leaves = append(leaves, now)
	}
	if d.dirty {
		d.leaves = append(leaves, old...)
	}
	return nil
}

// load returns the leaves of a bucket or an empty subtree.
func (e *editor) load(buf []Leaf, d *draft, at place) (leaves []Leaf, err error) {
	if d.dirty || d.kind == empty {
		return d.leaves, nil
	}
	if d.record == nil {
		if d.record, err = e.child(nil, at, &d.node); err != nil {
			return nil, err
		}
	}
	return e.leaves(buf, d.record, at)
}
