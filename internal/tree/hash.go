// Package tree is the sparse Merkle tree that a map commits to. Call Root and
// Prove on a set of leaves, and Proof.Present or Proof.Absent on a proof.
//
// A leaf sits where the bits of its key lead, most significant first and zero
// to the left. The hash of a subtree depends on the leaves in it:
//
//	none     32 zero bytes
//	one      SHA-256(0x00 || key || value), at whatever depth
//	several  SHA-256(0x01 || left || right)
package tree

import "crypto/sha256"

// HashSize is the length of a Hash, and maxDepth the number of its bits.
const (
	HashSize = sha256.Size
	maxDepth = 8 * HashSize
)

// A Hash is a key, a value or the hash of a subtree. The zero Hash is the
// empty subtree.
type Hash [HashSize]byte

// A Salt keeps outsiders from knowing, before a map starts or once it has
// taken a new one, which labels are neighbours in its trees.
type Salt [16]byte

// A Leaf binds a key to the hash of what is stored under it.
type Leaf struct {
	Key, Value Hash
}

// Key returns the place of a label.
func Key(salt Salt, label string) Hash {
	buf := make([]byte, 0, 160)
	return sha256.Sum256(append(append(buf, salt[:]...), label...))
}

// Bit returns bit i of h, counting from the most significant.
func (h *Hash) Bit(i int) int { return int(h[i/8]>>(7-i%8)) & 1 }

// Hash returns the hash of any subtree that holds l alone.
func (l *Leaf) Hash() Hash { return pair(0x00, &l.Key, &l.Value) }

// Node returns the hash of a subtree with several leaves from its halves'.
func Node(left, right *Hash) Hash { return pair(0x01, left, right) }

func pair(prefix byte, a, b *Hash) Hash {
	var buf [1 + 2*HashSize]byte
	buf[0] = prefix
	copy(buf[1:], a[:])
	copy(buf[1+HashSize:], b[:])
	return sha256.Sum256(buf[:])
}
