package engine

import (
	"bytes"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// A copier goes through a map's entries, depth first, over several batches. It may
// miss an entry that comes meanwhile, which the update that brings it mirrors.
type copier struct {
	next []tree.Hash // the keys that lead to the entry at which to go on
	done bool
}

// copy mirrors the next entries, up to limit.
func (c *copier) copy(tx *Tx, limit int) error {
	from := c.next
	c.next = nil
	if err := c.walk(tx, "", nil, from, &limit); err != nil {
		return err
	}
	c.done = c.next == nil
	return tx.mirror()
}

// walk starts an edit of the entries below name, which the keys in path lead to.
func (c *copier) walk(tx *Tx, name string, path, from []tree.Hash, left *int) error {
	var first tree.Hash
	if len(from) > 0 {
		first = from[0]
	}
	return tx.trees.Walk(tx.batch, treePrefix(tx.setup.charter.Salt, name), first, func(leaf smt.Leaf) error {
		here := append(slices.Clip(path), leaf.Key)
		var below []tree.Hash
		if len(from) > 1 && leaf.Key == first {
			below = from[1:]
		} else if *left--; *left < 0 {
			c.next = here
			return kv.Stop
		}
		entry, err := parseEntry(leaf)
		if err != nil {
			return err
		}
		child := strings.TrimSuffix(entry.label+"."+name, ".")
		if tx.edit(child); entry.nested != (tree.Hash{}) {
			err = c.walk(tx, child, here, below, left)
		}
		if err == nil && c.next != nil {
			return kv.Stop
		}
		return err
	})
}

// mirror makes the edited entries under the next salt, if there is one, what they are
// under the present one.
func (tx *Tx) mirror() error {
	top := tx.edits[""]
	if tx.nextSalt == nil || *tx.nextSalt == tx.setup.charter.Salt || len(top.children) == 0 {
		return nil
	}
	_, err := tx.mirrorBelow(top)
	return err
}

// mirrorBelow returns the root of the tree in e's entry, under the next salt.
func (tx *Tx) mirrorBelow(e *edit) (tree.Hash, error) {
	from, to := treePrefix(tx.setup.charter.Salt, e.name), treePrefix(*tx.nextSalt, e.name)
	if len(e.children) == 0 {
		return tx.trees.Root(tx.batch, to)
	}
	leaves := make([]smt.Leaf, len(e.children))
	for i, child := range e.children {
		leaf, found, err := tx.trees.Get(tx.batch, from, child.key)
		if err != nil {
			return tree.Hash{}, err
		}
		var entry entry
		if found {
			if entry, err = parseEntry(leaf); err != nil {
				return tree.Hash{}, err
			}
		}
		// An entry that has lost all its children still has their copies to delete.
		if entry.nested != (tree.Hash{}) || len(child.children) > 0 {
			if entry.nested, err = tx.mirrorBelow(child); err != nil {
				return tree.Hash{}, err
			}
		}
		if found {
			leaves[i] = entry.leaf(tx.setup.suffixes.Flags(child.name))
		}
		leaves[i].Key = tree.Key(*tx.nextSalt, child.label)
	}
	slices.SortFunc(leaves, func(a, b smt.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	return tx.trees.Update(tx.batch, to, leaves)
}
