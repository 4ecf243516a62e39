package casegen

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
)

// missing returns a name with no entry, whose proof ends at another leaf or at an empty subtree.
func (p *probe) missing(atLeaf bool) string {
	for i := 0; ; i++ {
		name := fmt.Sprintf("missing%d.com", i)
		if (p.prove(name).Levels[0].Proof.Other != nil) == atLeaf {
			return name
		}
	}
}

// forge answers about apex with one level, under the root that a checker would
// reach if it took the proof's shape on trust.
func (p *probe) forge(proof tree.Proof) {
	p.name = apex
	level, key, h := wire.Level{Proof: proof}, p.key(apex), p.leaf(apex).Hash()
	if proof.Other != nil {
		h = proof.Other.Hash()
	} else {
		level.Entry = p.encoded(apex)
	}
	for i, rest := proof.Depth-1, proof.Siblings; i >= 0; i-- {
		var sibling tree.Hash
		if proof.Bitmap[i/8]&(0x80>>(i%8)) != 0 {
			sibling, rest = tree.Hash(rest[len(rest)-32:]), rest[:len(rest)-32]
		}
		if key.Bit(i) == 0 {
			h = tree.Node(&h, &sibling)
		} else {
			h = tree.Node(&sibling, &h)
		}
	}
	p.root, p.edit = &h, func(a *wire.Answer) { a.Levels = []wire.Level{level} }
}

func proofCases(t *table) {
	shaped := func(depth int, bitmap []byte, siblings ...[]byte) func(*probe) {
		return func(p *probe) {
			p.forge(tree.Proof{Depth: depth, Bitmap: bitmap, Siblings: slices.Concat(siblings...)})
		}
	}
	// beside proves absence at depth 1 by a leaf whose key differs from the name's in one bit.
	beside := func(bit int) func(*probe) {
		return func(p *probe) {
			other := p.leaf(apex)
			other.Key[bit/8] ^= 0x80 >> (bit % 8)
			p.forge(tree.Proof{Depth: 1, Bitmap: []byte{0x80}, Siblings: filler(1, 32), Other: other})
		}
	}
	answerFor := func(name string) func(*probe) {
		return func(p *probe) { p.edit = func(a *wire.Answer) { *a = *p.prove(name) } }
	}
	sibling := filler(1, 32)
	t.answer("two-labels", present, "The top tree holds the names of two labels.", asking(apex))
	t.answer("five-labels", present, "Each further label has a nested tree.", func(p *probe) { p.name = "a.b." + www; p.entry(p.name) })
	t.answer("lone-leaf", present, "A tree with one leaf hashes as that leaf.", shaped(0, nil))
	t.answer("empty-sibling-left-out", present, "An empty sibling has a zero bit and no hash.", shaped(2, []byte{0x40}, sibling))
	t.answer("deepest", present, "A path may have all 256 levels.", shaped(256, append(filler(0, 31), 1), sibling))
	t.answer("empty-map", absent, "The root of an empty map is zero.", func(p *probe) { clear(p.entries) })
	t.answer("absent-at-empty-subtree", absent, "A path that ends at an empty subtree proves absence.", func(p *probe) { p.name = p.missing(false) })
	t.answer("absent-at-other-leaf", absent, "A path that ends at another key's leaf proves absence.", func(p *probe) { p.name = p.missing(true) })
	t.answer("absent-by-second-bit", absent, "The other leaf need only share the path so far.", beside(1))
	t.answer("absent-by-last-bit", absent, "Keys that differ in their last bit are different.", beside(255))
	t.answer("absent-in-nested-tree", absent, "The parent has an entry and the name has none.", asking("nothing."+apex))
	t.answer("absent-ancestor", absent, "Nothing lies below a name with no entry.", asking("a.b.nothing.com"))
	t.answer("absent-below-childless", absent, "Nothing lies below an entry with no nested tree.", asking("a."+www))
	t.answer("for-a-neighbour", invalid, "The checker derives each key from the name that it asked for.", answerFor("host1."+apex))
	t.answer("for-another-domain", invalid, "An answer about another domain proves nothing.", answerFor("site1.com"))
	t.answer("anothers-absence", invalid, "Another name's absence is not this name's.", func(p *probe) { answerFor(p.missing(false))(p) })
	t.answer("stops-at-parent", invalid, "A proof that stops above a nested tree is no proof of absence.", answerFor(apex))
	t.answer("no-levels", invalid, "An answer without levels proves nothing.", edited(func(a *wire.Answer) { a.Levels = nil }))
	t.answer("empty-map-no-levels", invalid, "Even an empty map's answer has one level.", func(p *probe) {
		clear(p.entries)
		p.edit = func(a *wire.Answer) { a.Levels = nil }
	})
	t.answer("level-past-the-end", invalid, "No level follows the name's own.", edited(func(a *wire.Answer) { a.Levels = append(a.Levels, wire.Level{}) }))
	t.answer("level-past-absence", invalid, "No level follows a proof of absence.", func(p *probe) {
		p.name, p.edit = "a.nothing.com", func(a *wire.Answer) { a.Levels = append(a.Levels, wire.Level{}) }
	})
	t.answer("levels-swapped", invalid, "Levels run from the top down.", edited(func(a *wire.Answer) { slices.Reverse(a.Levels) }))
	t.answer("top-sibling-changed", invalid, "The top level must lead to the signed root.", edited(func(a *wire.Answer) { a.Levels[0].Proof.Siblings[0] ^= 1 }))
	t.answer("nested-sibling-changed", invalid, "A nested level must lead to its parent's nested root.", edited(func(a *wire.Answer) { a.Levels[1].Proof.Siblings[0] ^= 1 }))
	t.answer("entry-emptied", invalid, "The leaf binds the entry.", edited(func(a *wire.Answer) { a.Levels[1].Entry = new(wire.Entry).Append(nil) }))
	t.answer("entry-dropped", invalid, "Leaving the entry out does not prove absence.", edited(func(a *wire.Answer) { a.Levels[1].Entry = nil }))
	t.answer("absent-at-own-leaf", invalid, "The other leaf must have another key.", func(p *probe) {
		p.edit = func(a *wire.Answer) { a.Levels[1].Entry, a.Levels[1].Proof.Other = nil, p.leaf(www) }
	})
	t.answer("entry-and-other-leaf", invalid, "A level ends at an entry or at another leaf, never both.", func(p *probe) {
		p.edit = func(a *wire.Answer) { a.Levels[1].Proof.Other = p.leaf(apex) }
	})
	t.answer("leaf-from-another-path", invalid, "The other leaf must lie on the name's path, whatever the map has signed.", beside(0))
	t.answer("empty-sibling-spelled-out", invalid, "A path has one encoding, which lists no empty sibling.", shaped(2, []byte{0xc0}, filler(0, 32), sibling))
	t.answer("last-sibling-empty", invalid, "A path ends at the first subtree with at most one leaf.", shaped(2, []byte{0x80}, sibling))
	t.answer("bit-past-depth", invalid, "The bitmap's spare bits are zero.", shaped(1, []byte{0xc0}, sibling, sibling))
	t.answer("bitmap-too-long", invalid, "The bitmap has as many bytes as the depth needs.", shaped(1, []byte{0x80, 0x80}, sibling, sibling))
	t.answer("spare-sibling", invalid, "There is one sibling for each set bit, and no more.", shaped(1, []byte{0x80}, sibling, sibling))
	t.answer("sibling-missing", invalid, "There is one sibling for each set bit, and no fewer.", edited(func(a *wire.Answer) {
		a.Levels[0].Proof.Siblings = a.Levels[0].Proof.Siblings[32:]
	}))
	t.answer("too-deep", invalid, "A key has only 256 bits.", edited(func(a *wire.Answer) {
		a.Levels[0].Proof = tree.Proof{Depth: 257, Bitmap: append(filler(0, 32), 0x80), Siblings: sibling}
	}))
}
