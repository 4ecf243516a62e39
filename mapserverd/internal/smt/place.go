package smt

import (
	"bytes"
	"fmt"

	"github.com/fpki-go/fpki/internal/tree"
)

const maxDepth = 8 * tree.HashSize

// A place is where a subtree stands. The zero place is the root.
type place struct {
	path  tree.Hash // zero from bit depth on
	depth int
}

func (p place) child(bit int) place {
	p.path[p.depth/8] |= byte(bit) << (7 - p.depth%8)
	p.depth++
	return p
}

// holds reports whether key leads through p.
func (p place) holds(key *tree.Hash) bool {
	whole, rest := p.depth/8, p.depth%8
	return bytes.Equal(key[:whole], p.path[:whole]) && (rest == 0 || key[whole]&^(0xff>>rest) == p.path[whole])
}

// appendKey appends the key of p's record: the prefix, the path and a one bit.
// That sorts a branch amid its buckets, which thus tend to share a disk block.
func (p place) appendKey(dst, prefix []byte) []byte {
	dst = append(append(dst, prefix...), p.path[:p.depth/8]...)
	last := byte(0x80) >> (p.depth % 8)
	if p.depth < maxDepth {
		last |= p.path[p.depth/8]
	}
	return append(dst, last)
}

func (p place) corrupt(prefix []byte, cause string) error {
	return fmt.Errorf("%w: the record at %x %s", ErrCorrupt, p.appendKey(nil, prefix), cause)
}
