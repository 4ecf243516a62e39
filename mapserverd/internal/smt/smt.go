// Package smt keeps the sparse Merkle trees of package tree in a kv store. Call
// New once, then Forest.Update or Forest.Edit to write and Forest.Prove to read.
//
// A tree is named by a prefix, and owns the store's keys that begin with it, so
// no tree's prefix may begin another's. An empty tree has no records.
//
// Each largest subtree that is light enough is one record, a bucket, with the
// leaves themselves: about six of the usual size. The hashes above the buckets
// are kept in branches, four levels to a record. So a small tree is one record,
// the buckets of a large one do not grow with it, and the records depend on the
// leaves alone, not on the order in which they came.
package smt

import (
	"crypto/sha256"
	"errors"

	"github.com/fpki-go/fpki/internal/tree"
)

// ErrCorrupt means that a tree's records are malformed or do not fit together.
var ErrCorrupt = errors.New("the stored tree is damaged")

// A Leaf is what a tree holds under a key.
type Leaf struct {
	Key     tree.Hash
	Entry   []byte // its SHA-256 is the leaf's value; nil stands for no leaf
	Private []byte // kept beside it, under no hash; a few hundred bytes at most
}

// A Forest reads and writes any number of trees, in any snapshots. It is safe
// for concurrent use.
type Forest struct {
	cache cache
}

// New returns a Forest that keeps up to cacheSize bytes of branches in memory, or
// none for 0. With 64 MB, ProveAt among a million leaves mostly takes one read.
func New(cacheSize int) *Forest { return &Forest{cache: newCache(cacheSize)} }

// hashed appends the leaves as package tree knows them.
func hashed(dst []tree.Leaf, leaves []Leaf) []tree.Leaf {
	for i := range leaves {
		dst = append(dst, tree.Leaf{Key: leaves[i].Key, Value: sha256.Sum256(leaves[i].Entry)})
	}
	return dst
}

func bucketHash(leaves []Leaf, depth int) tree.Hash {
	var buf [maxBucketLeaves]tree.Leaf
	return tree.Root(hashed(buf[:0], leaves), depth)
}
