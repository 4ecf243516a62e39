package tree

import "sort"

// Root returns the hash of the subtree that holds leaves. They are sorted by
// key, distinct, and agree on their first depth bits.
func Root(leaves []Leaf, depth int) Hash {
	switch len(leaves) {
	case 0:
		return Hash{}
	case 1:
		return leaves[0].Hash()
	}
	left, right := halves(leaves, depth)
	l, r := Root(left, depth+1), Root(right, depth+1)
	return Node(&l, &r)
}

// Prove extends p, which has reached the subtree that holds leaves, down to
// key's place. A zero Proof stands at the root. It reports whether key is there.
func Prove(p *Proof, leaves []Leaf, key Hash) (present bool) {
	for len(leaves) > 1 {
		near, far := halves(leaves, p.Depth)
		if key.Bit(p.Depth) == 1 {
			near, far = far, near
		}
		p.Descend(Root(far, p.Depth+1))
		leaves = near
	}
	if len(leaves) == 0 {
		return false
	}
	if leaves[0].Key == key {
		return true
	}
	other := leaves[0]
	p.Other = &other
	return false
}

// Descend takes p one level down, past the subtree with the given hash.
func (p *Proof) Descend(sibling Hash) {
	if p.Depth%8 == 0 {
		p.Bitmap = append(p.Bitmap, 0)
	}
	if sibling != (Hash{}) {
		p.Bitmap[p.Depth/8] |= 0x80 >> (p.Depth % 8)
		p.Siblings = append(p.Siblings, sibling[:]...)
	}
	p.Depth++
}

func halves(leaves []Leaf, depth int) (left, right []Leaf) {
	i := sort.Search(len(leaves), func(i int) bool { return leaves[i].Key.Bit(depth) == 1 })
	return leaves[:i], leaves[i:]
}
