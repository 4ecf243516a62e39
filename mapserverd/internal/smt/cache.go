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
//
// The sparse branches at the bottom are many, and would push out the rest, so they
// have a shelf of their own.
type cache struct{ dense, sparse shelf }

type shelf []set

// A set fills one line of the processor's cache. Tags spare it following each pointer.
type set struct {
	tags    [ways]atomic.Uint32
	entries [ways]atomic.Pointer[cached]
}

const (
	ways      = 5
	maxSparse = branchHeader + 6*nodeSize
)

type cached struct {
	hash   tree.Hash
	branch branch
}

func newCache(size int) cache {
	const overhead = 100 // the place in a set, the cached, and the allocator's rounding
	half := max(size, 0) / 2
	return cache{make(shelf, half/(ways*(maxBranch+2*overhead))), make(shelf, half/(ways*(maxSparse+overhead)))}
}

func (c cache) get(hash *tree.Hash) branch {
	if _, e := c.dense.find(hash); e != nil {
		return e.branch
	}
	if _, e := c.sparse.find(hash); e != nil {
		return e.branch
	}
	return nil
}

func (c cache) add(hash *tree.Hash, b branch) {
	s := c.dense
	if len(b) <= maxSparse {
		s = c.sparse
	}
	if len(s) == 0 {
		return
	}
	set, tag := s.set(hash)
	way := rand.N(ways)
	for i := range set.entries {
		if set.entries[i].Load() == nil {
			way = i
			break
		}
	}
	set.entries[way].Store(&cached{*hash, bytes.Clone(b)})
	set.tags[way].Store(tag)
}

// remove makes room where a branch has been superseded.
func (c cache) remove(hash *tree.Hash) {
	for _, s := range [...]shelf{c.dense, c.sparse} {
		if at, e := s.find(hash); e != nil {
			at.CompareAndSwap(e, nil)
		}
	}
}

func (s shelf) set(hash *tree.Hash) (_ *set, tag uint32) {
	return &s[binary.BigEndian.Uint64(hash[:])%uint64(len(s))], binary.BigEndian.Uint32(hash[8:])
}

func (s shelf) find(hash *tree.Hash) (*atomic.Pointer[cached], *cached) {
	if len(s) == 0 {
		return nil, nil
	}
	set, tag := s.set(hash)
	for i := range set.tags {
		if set.tags[i].Load() != tag {
			continue
		}
		if e := set.entries[i].Load(); e != nil && e.hash == *hash {
			return &set.entries[i], e
		}
	}
	return nil, nil
}
