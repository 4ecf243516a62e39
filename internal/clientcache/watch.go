package clientcache

import (
	"hash/crc32"
	"sync/atomic"
)

// versions counts changes. Names share counters so that there is a fixed number,
// at the price of a false alarm now and then.
type versions [4096]atomic.Uint64

func (v *versions) of(name string) *atomic.Uint64 {
	return &v[crc32.ChecksumIEEE([]byte(name))%uint32(len(v))]
}

// A Watch tells, without a lock, whether the records of some names have changed.
type Watch struct {
	all      *versions
	counters []*atomic.Uint64
	sum      uint64
}

// Watch starts to watch names. Call it before Recall.
func (m *Memory) Watch(names []string) Watch {
	w := Watch{all: &m.versions}
	for _, name := range names {
		c := m.versions.of(name)
		w.counters, w.sum = append(w.counters, c), w.sum+c.Load()
	}
	return w
}

// Discount overlooks one change that the caller has made to a name itself.
func (w *Watch) Discount(name string) {
	changed := w.all.of(name)
	for _, c := range w.counters {
		if c == changed {
			w.sum++
		}
	}
}

// Changed reports whether the names' records may have changed.
func (w *Watch) Changed() bool {
	var sum uint64
	for _, c := range w.counters {
		sum += c.Load()
	}
	return sum != w.sum
}
