package pager

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
)

// A piece is a run of a list: one item, or all below a stored page that has not
// been read. A page, in memory, is its pieces.
type piece struct {
	item *Item
	list List
	// The first key begins with low and the last with high. Below an index they
	// are its prefix and one more byte.
	low, high []byte
}

func itemPiece(item *Item) piece {
	list := List{List: wire.List{Count: 1}, LastExpiry: item.expiry, Weight: int64(len(item.Encoded))}
	return piece{item: item, list: list, low: item.Key, high: item.Key}
}

// total sums pieces up as a list that has no page yet.
func total(pieces []piece) (sum List) {
	for i := range pieces {
		l := &pieces[i].list
		sum.Count += l.Count
		sum.Weight += l.Weight
		if l.LastExpiry.After(sum.LastExpiry) {
			sum.LastExpiry = l.LastExpiry
		}
	}
	return sum
}

// indexKind begins the manifest of an index, as an ItemKind does any other.
const indexKind = 2

// appendPage returns the page of some items, or the index of some children. It
// is made in the memory of b.
func appendPage(b []byte, pieces []piece) []byte {
	if item := pieces[0].item; item != nil {
		for i := range pieces {
			b = append(b, pieces[i].item.Encoded...)
		}
		return wire.ItemPage(item.kind, b)
	}
	depth := len(pieces[0].low) - 1
	index := wire.Index{Prefix: pieces[0].low[:depth], Children: make([]wire.Child, len(pieces))}
	for i, p := range pieces {
		index.Children[i] = wire.Child{First: p.low[depth], LastExpiry: p.list.LastExpiry, Page: p.list.Page}
	}
	return index.Marshal()
}

func appendManifest(b []byte, pieces []piece) []byte {
	if item := pieces[0].item; item != nil {
		b = der.AppendUint(b, uint64(item.kind))
		for i := range pieces {
			b = append(b, pieces[i].item.recipe...)
		}
		return b
	}
	depth := len(pieces[0].low) - 1
	b = der.AppendBytes(der.AppendUint(b, indexKind), pieces[0].low[:depth])
	for _, p := range pieces {
		b = der.AppendBytes(b, []byte{p.low[depth], p.high[depth]})
		b = p.list.AppendExtra(der.AppendBytes(der.AppendUint(b, p.list.Count), p.list.Page[:]))
	}
	return b
}

func (r *Reader) parseManifest(key, manifest []byte) (pieces []piece, err error) {
	in := der.NewReader(manifest)
	switch in.Uint(indexKind, "kind of page") {
	case uint64(wire.MemberItems):
		for in.More() {
			pieces = append(pieces, itemPiece(r.readMember(in)))
		}
	case uint64(wire.RevocationItems):
		for in.More() {
			pieces = append(pieces, itemPiece(r.readRevocation(in)))
		}
	default:
		prefix := slices.Clip(in.Bytes("prefix"))
		for in.More() {
			var ends [2]byte
			in.Fixed(ends[:], "child's range")
			list := wire.List{Count: readNumber(in)}
			in.Fixed(list.Page[:], "child's page")
			pieces = append(pieces, piece{list: ReadExtra(in, list), low: append(prefix, ends[0]), high: append(prefix, ends[1])})
		}
	}
	if len(pieces) == 0 {
		in.Failf("it is empty")
	}
	if err := in.Close(); err != nil {
		return nil, fmt.Errorf("cannot read page %x from the store: %w", key, err)
	}
	return pieces, nil
}
