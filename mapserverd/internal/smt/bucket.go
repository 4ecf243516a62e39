package smt

import (
	"bytes"
	"encoding/binary"

	"github.com/fpki-go/fpki/internal/tree"
)

// A record starts with the format's version in four bits, and its kind in four.
const (
	version   = 1
	bucketTag = version<<4 | byte(bucket)
	branchTag = version<<4 | byte(inner)
)

// A subtree fits a bucket if it has one leaf, or weighs at most maxWeight. Each
// change rewrites a bucket and each proof hashes one, so they are kept small.
// Private bytes weigh nothing: the cache needs a subtree's hash to fix its shape.
const (
	maxWeight       = 3072
	leafWeight      = 192 // on top of the entry's length
	maxBucketLeaves = maxWeight / leafWeight
)

// weigh stops counting just above maxWeight.
func weigh(leaves []Leaf) (weight int) {
	for i := range leaves {
		if weight += leafWeight + len(leaves[i].Entry); weight > maxWeight {
			return maxWeight + 1
		}
	}
	return weight
}

// appendBucket appends the tag and then, for each leaf in order, its key, its
// entry and its private bytes, those two with varint lengths.
func appendBucket(b []byte, leaves []Leaf) []byte {
	b = append(b, bucketTag)
	for i := range leaves {
		l := &leaves[i]
		b = append(b, l.Key[:]...)
		b = append(binary.AppendUvarint(b, uint64(len(l.Entry))), l.Entry...)
		b = append(binary.AppendUvarint(b, uint64(len(l.Private))), l.Private...)
	}
	return b
}

// parseBucket appends to dst, which is empty, leaves that point into the record.
func parseBucket(dst []Leaf, record []byte, at place) (leaves []Leaf, ok bool) {
	for b := record[1:]; len(b) > 0; {
		if len(b) < tree.HashSize {
			return nil, false
		}
		l := Leaf{Key: tree.Hash(b)}
		if l.Entry, b, ok = cutField(b[tree.HashSize:]); !ok {
			return nil, false
		}
		if l.Private, b, ok = cutField(b); !ok {
			return nil, false
		}
		if !at.holds(&l.Key) || len(dst) > 0 && compare(&dst[len(dst)-1].Key, &l.Key) >= 0 {
			return nil, false
		}
		dst = append(dst, l)
	}
	return dst, len(dst) > 0
}

func cutField(b []byte) (field, rest []byte, ok bool) {
	n, size := binary.Uvarint(b)
	if size <= 0 || n > uint64(len(b)-size) {
		return nil, nil, false
	}
	return b[size:][:n:n], b[size:][n:], true
}

func compare(a, b *tree.Hash) int { return bytes.Compare(a[:], b[:]) }
