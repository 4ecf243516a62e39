package pgkv

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A cache holds values up to a total size. A nil value means that there is no such key.
type cache struct {
	mu     sync.Mutex
	values *simplelru.LRU[string, []byte]
	room   int64
}

func newCache(size int64) *cache {
	c := &cache{room: size}
	c.values, _ = simplelru.NewLRU(math.MaxInt, func(key string, value []byte) { c.room += weigh(key, value) }) // fails only for a size below one
	return c
}

func weigh(key string, value []byte) int64 {
	const overhead = 160
	return int64(len(key) + len(value) + overhead)
}

func (c *cache) get(key string) (value []byte, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.values.Get(key)
}

func (c *cache) put(key string, value []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.values.Remove(key)
	c.values.Add(key, value)
	for c.room -= weigh(key, value); c.room < 0 && c.values.Len() > 0; {
		c.values.RemoveOldest()
	}
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.values.Purge()
}
