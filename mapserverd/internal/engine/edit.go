package engine

import (
	"bytes"
	"slices"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
	"github.com/fpki-go/fpki/policy"
)

// An edit is what a Tx does to one entry and those below it.
type edit struct {
	name, label string
	key         tree.Hash
	lists       []listEdit
	seeded      *bool // nil leaves it as it is
	children    []*edit
}

type listEdit struct {
	side    int
	ca      policy.KeyHash
	kind    listKind
	changes []pager.Change
}

// edit returns the edit for a name. Even an empty one renews the entry's flags.
func (tx *Tx) edit(name string) *edit {
	e := tx.edits[name]
	if e == nil {
		label, above := names.Split(name)
		e = &edit{name: name, label: label, key: tree.Key(tx.setup.charter.Salt, label)}
		parent := tx.edit(above)
		tx.edits[name], parent.children = e, append(parent.children, e)
	}
	return e
}

// change notes a change to the list that p is in, under one pattern.
func (tx *Tx) change(pattern string, p place, c pager.Change) {
	name, star := names.CutWildcard(pattern)
	e, side := tx.edit(name), exact
	if star {
		side = wildcard
	}
	i := slices.IndexFunc(e.lists, func(l listEdit) bool { return l.side == side && l.kind == p.list && l.ca == p.ca })
	if i < 0 {
		i, e.lists = len(e.lists), append(e.lists, listEdit{side: side, ca: p.ca, kind: p.list})
	}
	e.lists[i].changes = append(e.lists[i].changes, c)
}

// applyBelow applies the edits of e's children, and returns the new root of their tree.
func (tx *Tx) applyBelow(e *edit, root tree.Hash) (tree.Hash, error) {
	if len(e.children) == 0 {
		return root, nil
	}
	slices.SortFunc(e.children, func(a, b *edit) int { return bytes.Compare(a.key[:], b.key[:]) })
	keys := make([]tree.Hash, len(e.children))
	for i, child := range e.children {
		keys[i] = child.key
	}
	return tx.trees.EditAt(tx.batch, treePrefix(tx.setup.charter.Salt, e.name), &root, keys, func(i int, old smt.Leaf) (smt.Leaf, error) {
		return tx.apply(e.children[i], old)
	})
}

// apply returns the leaf that takes the place of old, which may be none.
func (tx *Tx) apply(e *edit, old smt.Leaf) (leaf smt.Leaf, err error) {
	entry := entry{label: e.label}
	if old.Entry != nil {
		if entry, err = parseEntry(old); err != nil {
			return leaf, err
		}
	}
	if e.seeded != nil {
		entry.seeded = *e.seeded
	}
	for _, l := range e.lists {
		list := &entry.row(l.side, l.ca).lists[l.kind]
		if *list, err = tx.pages.Apply(*list, l.changes); err != nil {
			return leaf, err
		}
	}
	for side, rows := range entry.rows {
		entry.rows[side] = slices.DeleteFunc(rows, func(r row) bool { return r.lists[policies].Count+r.lists[certificates].Count == 0 })
	}
	if entry.nested, err = tx.applyBelow(e, entry.nested); err != nil {
		return leaf, err
	}
	if !entry.empty() {
		leaf = entry.leaf(tx.setup.suffixes.Flags(e.name))
	}
	if len(e.name) < route.AliasFrom || (leaf.Entry == nil) == (old.Entry == nil) {
		return leaf, nil
	}
	alias := route.Alias(e.name)
	if leaf.Entry == nil {
		return leaf, tx.batch.Delete(key(aliasSpace, alias[:]))
	}
	return leaf, tx.batch.Set(key(aliasSpace, alias[:]), []byte(e.name))
}
