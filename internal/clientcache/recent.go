package clientcache

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A Recent holds values up to a total size, and drops those that were used
// longest ago. It is safe for concurrent use.
type Recent[K comparable, V any] struct {
	mu    sync.Mutex
	items *simplelru.LRU[K, sized[V]]
	free  int
}

type sized[V any] struct {
	value V
	size  int
}

// NewRecent returns a Recent for values whose sizes add up to at most size.
func NewRecent[K comparable, V any](size int) *Recent[K, V] {
	r := &Recent[K, V]{free: size}
	// It fails only for a count below one.
	r.items, _ = simplelru.NewLRU(math.MaxInt, func(_ K, v sized[V]) { r.free += v.size })
	return r
}

// Get returns the value under a key.
func (r *Recent[K, V]) Get(key K) (value V, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	v, ok := r.items.Get(key)
	return v.value, ok
}

// Add puts a value under a key, in place of any other.
func (r *Recent[K, V]) Add(key K, value V, size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items.Remove(key)
	r.items.Add(key, sized[V]{value, size})
	for r.free -= size; r.free < 0; {
		r.items.RemoveOldest()
	}
}

// Remove drops the value under a key.
func (r *Recent[K, V]) Remove(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items.Remove(key)
}
