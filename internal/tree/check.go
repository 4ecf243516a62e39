package tree

import (
	"errors"
	"math/bits"
)

// A Proof is the path from the root to the first subtree, in a key's
// direction, that holds at most one leaf.
type Proof struct {
	Depth    int    // how far down that subtree is
	Bitmap   []byte // a bit for each level from the top, set if the sibling is not empty
	Siblings []byte // the hashes of those siblings, from the top
	Other    *Leaf  // the subtree's leaf, if it has another key
}

// Present returns the root of the tree in which p shows leaf. The caller
// compares it with a root that it trusts.
func (p *Proof) Present(leaf Leaf) (Hash, error) {
	if p.Other != nil {
		return Hash{}, errors.New("a proof of presence ends at another key")
	}
	return p.climb(&leaf.Key, leaf.Hash())
}

// Absent returns the root of the tree in which p shows that key has no leaf.
func (p *Proof) Absent(key Hash) (Hash, error) {
	if p.Other == nil {
		return p.climb(&key, Hash{})
	}
	switch shared := sharedBits(&p.Other.Key, &key); {
	case shared == maxDepth:
		return Hash{}, errors.New("a proof of absence ends at the key itself")
	case shared < p.Depth:
		return Hash{}, errors.New("a proof of absence ends at a leaf from another path")
	}
	return p.climb(&key, p.Other.Hash())
}

func (p *Proof) climb(key *Hash, h Hash) (Hash, error) {
	if err := p.checkShape(); err != nil {
		return Hash{}, err
	}
	rest := p.Siblings
	for i := p.Depth - 1; i >= 0; i-- {
		var sibling Hash
		if p.Bitmap[i/8]&(0x80>>(i%8)) != 0 {
			sibling, rest = Hash(rest[len(rest)-HashSize:]), rest[:len(rest)-HashSize]
			if sibling == (Hash{}) {
				return Hash{}, errors.New("the proof spells out an empty sibling")
			}
		}
		if key.Bit(i) == 0 {
			h = Node(&h, &sibling)
		} else {
			h = Node(&sibling, &h)
		}
	}
	return h, nil
}

// checkShape leaves each path one encoding.
func (p *Proof) checkShape() error {
	if p.Depth < 0 || p.Depth > maxDepth || len(p.Bitmap) != (p.Depth+7)/8 {
		return errors.New("the proof's depth does not match its bitmap")
	}
	// The last sibling is never empty: the path would have ended a level higher.
	if p.Depth > 0 && bits.TrailingZeros8(p.Bitmap[len(p.Bitmap)-1]) != 7-(p.Depth-1)%8 {
		return errors.New("the proof's bitmap does not end at its depth")
	}
	set := 0
	for _, b := range p.Bitmap {
		set += bits.OnesCount8(b)
	}
	if len(p.Siblings) != set*HashSize {
		return errors.New("the proof's siblings do not match its bitmap")
	}
	return nil
}

func sharedBits(a, b *Hash) int {
	for i := range a {
		if d := a[i] ^ b[i]; d != 0 {
			return 8*i + bits.LeadingZeros8(d)
		}
	}
	return maxDepth
}
