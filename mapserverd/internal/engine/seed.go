package engine

import (
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// seed gives an entry to each listed suffix that an answer can hold, since a
// client cannot infer its flags. It also renews the flags that were set by old,
// which is nil for a new map.
func (tx *Tx) seed(old *setup) error {
	s := tx.setup
	if old != nil {
		for name := range old.suffixes.Listed() {
			tx.edit(name).seeded = new(false)
		}
	}
	for name := range s.suffixes.Listed() {
		// An old map may have entries outside its charter, from an earlier one.
		if within := s.reaches(name); within || old != nil {
			tx.edit(name).seeded = new(within)
		}
	}
	if old == nil {
		return nil
	}
	for name, parents := range changedWildcards(old, s) {
		if err := tx.editChildren(name, parents); err != nil {
			return err
		}
	}
	return nil
}

// changedWildcards finds the names that have a wildcard rule in just one of two
// suffix lists. They are grouped by the tree that holds their children, which for
// all top-level domains is the top one.
func changedWildcards(a, b *setup) map[string]map[string]bool {
	changed := map[string]map[string]bool{}
	for line := range strings.Lines(string(a.suffixBlob) + string(b.suffixBlob)) {
		name, isWildcard := names.CutWildcard(strings.TrimSpace(line))
		if !isWildcard {
			continue
		}
		_, inA := a.suffixes.Flags(name)
		if _, inB := b.suffixes.Flags(name); inA != inB {
			_, holder := names.Split("child." + name)
			if changed[holder] == nil {
				changed[holder] = map[string]bool{}
			}
			changed[holder][name] = true
		}
	}
	return changed
}

// editChildren starts an edit of each entry in a tree whose parent is among parents.
func (tx *Tx) editChildren(holder string, parents map[string]bool) error {
	return tx.trees.Walk(tx.batch, treePrefix(tx.setup.charter.Salt, holder), tree.Hash{}, func(leaf smt.Leaf) error {
		child, err := parseEntry(leaf)
		if name := strings.TrimSuffix(child.label+"."+holder, "."); parents[names.Parent(name)] {
			tx.edit(name)
		}
		return err
	})
}
