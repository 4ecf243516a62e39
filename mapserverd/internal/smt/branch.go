package smt

import (
	"encoding/binary"
	"math/bits"

	"github.com/fpki-go/fpki/internal/tree"
)

type kind byte

const (
	empty  kind = iota
	bucket      // its leaves are in the record at its place
	inner       // too heavy for that; at every fourth level, it has a branch
)

// A node is what a branch says of a subtree.
type node struct {
	hash   tree.Hash
	weight uint16 // of a bucket, so that two can be kept apart without reading them
	kind   kind
}

// A branch numbers its own subtree 1, and the halves of subtree i 2i and 2i+1.
const (
	stride   = 4
	slots    = 2 << stride
	nodeSize = tree.HashSize + 2

	branchHeader = 1 + 2*4
	maxBranch    = branchHeader + (slots-2)*nodeSize
)

// A branch is a record: the tag, a bitmap of the buckets and one of the inner
// nodes among slots 2 to 31, then the hash and weight of each of those. With all
// levels spelled out, a proof passes through without decoding or hashing.
type branch []byte

func appendBranch(b []byte, nodes *[slots]draft) []byte {
	var maps [inner + 1]uint32
	for i := 2; i < slots; i++ {
		maps[nodes[i].kind] |= 1 << i
	}
	b = binary.BigEndian.AppendUint32(append(b, branchTag), maps[bucket])
	b = binary.BigEndian.AppendUint32(b, maps[inner])
	for i := 2; i < slots; i++ {
		if n := &nodes[i]; n.kind != empty {
			b = binary.BigEndian.AppendUint16(append(b, n.hash[:]...), n.weight)
		}
	}
	return b
}

func (b branch) bitmaps() (buckets, inners uint32) {
	return binary.BigEndian.Uint32(b[1:]), binary.BigEndian.Uint32(b[5:])
}

func (b branch) wellFormed(at place) bool {
	if len(b) < branchHeader || at.depth == maxDepth {
		return false
	}
	buckets, inners := b.bitmaps()
	used := buckets | inners
	return buckets&inners == 0 && used&0b11 == 0 && len(b) == branchHeader+nodeSize*bits.OnesCount32(used)
}

func (b branch) node(slot int) node {
	buckets, inners := b.bitmaps()
	used, bit := buckets|inners, uint32(1)<<slot
	if used&bit == 0 {
		return node{}
	}
	field := b[branchHeader+nodeSize*bits.OnesCount32(used&(bit-1)):]
	n := node{hash: tree.Hash(field), weight: binary.BigEndian.Uint16(field[tree.HashSize:]), kind: inner}
	if buckets&bit != 0 {
		n.kind = bucket
	}
	return n
}

func (b branch) hash() tree.Hash {
	left, right := b.node(2), b.node(3)
	return tree.Node(&left.hash, &right.hash)
}
