// Package pager stores the sorted, content-addressed lists of wire.Page. Call
// NewWriter, Writer.Apply for each list that changes and Writer.Finish; call
// Reader.Find to serve a page.
//
// The shape of a list is a function of its items alone. They are one page if
// they weigh at most wire.PageWeight, or if there is only one. Otherwise the top
// page is an index on their longest common prefix. Its children come from
// halving the range of the next byte until a part fits a page or is one byte,
// and each is named by the lowest byte that occurs in it.
//
// A certificate is in many lists and a chain in many members, so a page is
// stored as a manifest that refers to blobs, which are stored once. The keys are
//
//	b number               a blob
//	g time number          keys to delete from that time on
//	n                      the last number that was given out
//	p hash[:8] number      a manifest
//
// Each list has its own manifests, even where another has the same page. That
// costs a few bytes, and spares counting references, a read for each write.
package pager

import (
	"encoding/binary"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
)

const (
	blobSpace    = 'b'
	garbageSpace = 'g'
	numberSpace  = 'n'
	pageSpace    = 'p'

	// Pages that share this much of a hash are told apart by hashing them.
	hashPrefixSize = 8
)

// A List is a stored list, or the part of one below an index. The zero List is
// empty.
type List struct {
	wire.List
	LastExpiry time.Time
	Weight     int64 // the bytes in all its items

	number uint64 // of the top page's manifest
}

// OnePage reports whether the top page holds the items themselves.
func (l *List) OnePage() bool { return l.Count == 1 || l.Count > 1 && l.Weight <= wire.PageWeight }

// AppendExtra appends what l holds beyond its wire.List, for ReadExtra.
func (l *List) AppendExtra(b []byte) []byte {
	return der.AppendUint(der.AppendUint(der.AppendTime(b, l.LastExpiry), uint64(l.Weight)), l.number)
}

// ReadExtra completes a list with what AppendExtra wrote.
func ReadExtra(r *der.Reader, list wire.List) List {
	return List{List: list, LastExpiry: r.Time("last expiry"), Weight: int64(readNumber(r)), number: readNumber(r)}
}

func readNumber(r *der.Reader) uint64 { return r.Uint(1<<62, "number") }

// BlobPrefix begins the keys of blobs, which are most of a store's bytes.
func BlobPrefix() []byte { return []byte{blobSpace} }

func blobKey(number uint64) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 9), blobSpace), number)
}

func pagePrefix(h wire.Hash) []byte {
	return append(append(make([]byte, 0, 16), pageSpace), h[:hashPrefixSize]...)
}

func (l *List) key() []byte { return binary.AppendUvarint(pagePrefix(l.Page), l.number) }
