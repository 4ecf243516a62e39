package kv

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
)

// recent keeps what the writer has lately written, as it soon reads much of that
// again, and Pebble would look for it in every level. It is a ring of bytes and not an
// LRU, to give the garbage collector nothing to follow. The zero value keeps nothing.
type recent struct {
	ring []byte
	end  uint64 // of all that was ever written to the ring
	seed maphash.Seed
	// A key's slot has 1 + where its latest record begins, or another key's, or zero.
	slots []uint64
}

// Smaller values are many and seldom rewritten, and larger ones are no part of a tree.
const (
	minRecent    = 320
	maxRecent    = 8 << 10
	recentHeader = 4 // the lengths of the key and the value
)

func newRecent(size int64) recent {
	return recent{ring: make([]byte, size), slots: make([]uint64, size/minRecent+1), seed: maphash.MakeSeed()}
}

func (r *recent) slot(key []byte) *uint64 {
	return &r.slots[maphash.Bytes(r.seed, key)%uint64(len(r.slots))]
}

// get returns a value that is valid until the next put, or nil.
func (r *recent) get(key []byte) []byte {
	if r.ring == nil {
		return nil
	}
	at, size := *r.slot(key), uint64(len(r.ring))
	if at == 0 || r.end-(at-1) > size {
		return nil
	}
	record := r.ring[(at-1)%size:]
	keySize, valueSize := binary.BigEndian.Uint16(record), binary.BigEndian.Uint16(record[2:])
	if record = record[recentHeader:]; !bytes.Equal(record[:keySize], key) {
		return nil
	}
	return record[keySize:][:valueSize]
}

// put notes a key's new value, which is nil for a deletion.
func (r *recent) put(key, value []byte) {
	if r.ring == nil {
		return
	}
	n, size := uint64(recentHeader+len(key)+len(value)), uint64(len(r.ring))
	if n < minRecent || n > min(maxRecent, size) || value == nil {
		if r.get(key) != nil {
			*r.slot(key) = 0
		}
		return
	}
	if left := size - r.end%size; left < n {
		r.end += left
	}
	record := binary.BigEndian.AppendUint16(r.ring[r.end%size:][:0], uint16(len(key)))
	record = binary.BigEndian.AppendUint16(record, uint16(len(value)))
	_ = append(append(record, key...), value...) // in place
	*r.slot(key), r.end = r.end+1, r.end+n
}

func (r *recent) forget() { r.end += uint64(len(r.ring)) + 1 }
