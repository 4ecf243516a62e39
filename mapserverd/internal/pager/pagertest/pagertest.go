// Package pagertest gives tests the shape of a paged list, worked out from scratch
// and with none of package pager's code. Call Build.
package pagertest

import (
	"bytes"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

// An Item is an encoded member or revocation.
type Item struct {
	Key, Encoded []byte
	Expiry       time.Time
}

// Build returns the list of some items, and adds its pages to pages.
func Build(kind wire.ItemKind, items []Item, pages map[wire.Hash][]byte) wire.List {
	if len(items) == 0 {
		return wire.List{}
	}
	items = slices.SortedFunc(slices.Values(items), func(a, b Item) int { return bytes.Compare(a.Key, b.Key) })
	var page []byte
	if len(items) == 1 || len(join(items)) <= wire.PageWeight {
		page = wire.ItemPage(kind, join(items))
	} else {
		page = index(kind, items, pages).Marshal()
	}
	pages[wire.Sum(page)] = page
	return wire.List{Count: uint64(len(items)), Page: wire.Sum(page)}
}

func index(kind wire.ItemKind, items []Item, pages map[wire.Hash][]byte) *wire.Index {
	x := &wire.Index{Prefix: items[0].Key}
	for _, item := range items {
		for !bytes.HasPrefix(item.Key, x.Prefix) {
			x.Prefix = x.Prefix[:len(x.Prefix)-1]
		}
	}
	var halve func(from, size int)
	halve = func(from, size int) {
		part := slices.DeleteFunc(slices.Clone(items), func(item Item) bool {
			next := int(item.Key[len(x.Prefix)])
			return next < from || next >= from+size
		})
		if size > 1 && len(join(part)) > wire.PageWeight {
			halve(from, size/2)
			halve(from+size/2, size/2)
		} else if len(part) > 0 {
			x.Children = append(x.Children, wire.Child{
				First: part[0].Key[len(x.Prefix)], LastExpiry: LastExpiry(part), Page: Build(kind, part, pages).Page,
			})
		}
	}
	halve(0, 256)
	return x
}

// LastExpiry returns the latest expiry among some items.
func LastExpiry(items []Item) (last time.Time) {
	for _, item := range items {
		if item.Expiry.After(last) {
			last = item.Expiry
		}
	}
	return last
}

func join(items []Item) (b []byte) {
	for _, item := range items {
		b = append(b, item.Encoded...)
	}
	return b
}
