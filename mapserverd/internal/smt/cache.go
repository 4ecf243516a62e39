package smt

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"

	"github.com/fpki-go/fpki/internal/tree"
)

// A cache holds branches by their hashes, which fix their contents, so nothing
// in it is ever wrong for any tree or snapshot. It is not an LRU because every
// lookup on every core passes the same few branches, and must not take a lock.
type cache [][ways]atomic.Pointer[cached]

const ways = 4

type cached struct {
	hash   tree.Hash
	branch branch
}

func newCache(size int) cache {
	const overhead = 200 // the pointer, the cached, and the allocator's rounding
	return make(cache, max(size, 0)/(ways*(maxBranch+overhead)))
}

func (c cache) set(hash *tree.Hash) *[ways]atomic.Pointer[cached] {
	return &c[binary.BigEndian.Uint64(hash[:])%uint64(len(c))]
}

func (c cache) get(hash *tree.Hash) branch {
	if len(c) == 0 {
		return nil
	}
	set := c.set(hash)
	for i := range set {
		if e := set[i].Load(); e != nil && e.hash == *hash {
			return e.branch
		}
	}
	return nil
}

func (c cache) add(hash *tree.Hash, b branch) {
	// The sparse branches at the bottom are many, and would push out the rest.
	if len(c) == 0 || len(b) < maxBranch*3/4 {
		return
	}
	set, e := c.set(hash), &cached{*hash, bytes.Clone(b)}
	for i := range set {
		if set[i].CompareAndSwap(nil, e) {
			return
		}
	}
	set[rand.N(ways)].Store(e)
}
