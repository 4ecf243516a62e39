package mapcheck

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// keptBlobs is how many hashes are kept for the checks on delivery.
const keptBlobs = 8

var errEnough = errors.New("enough pages")

// A walk reads one group.
type walk struct {
	*probe
	pages   *int // read so far by this way
	pattern string
	row     *wire.Row
	members map[policy.ID]item
	// blind is set once a member lacks its certificate, and so has no known key.
	blind bool
}

func (p *probe) checkPages(ctx context.Context) (string, error) {
	pages, groups, seen := 0, 0, map[string]bool{}
	for _, v := range p.proven {
		for level := len(v.entries) - 1; level >= 0; level-- {
			name := names.Path(v.name)[level]
			if seen[name] {
				continue
			}
			seen[name] = true
			for i, pattern := range []string{name, "*." + name} {
				for _, row := range v.entries[level].Rows(i == 1) {
					w := walk{probe: p, pages: &pages, pattern: pattern, row: &row, members: map[policy.ID]item{}}
					if err := w.group(ctx, v.charter); errors.Is(err, errEnough) {
						return fmt.Sprintf("whole groups: %d; stopped at the limit of %d pages", groups, maxPages), nil
					} else if err != nil {
						return "", fmt.Errorf("%s under %v: %w", pattern, row.CA, err)
					}
					groups++
				}
			}
		}
	}
	if groups == 0 {
		return "", skipError("no name has certificates: give one that does")
	}
	return fmt.Sprintf("groups: %d, pages: %d", groups, pages), nil
}

func (w *walk) group(ctx context.Context, charter *wire.Charter) error {
	if !charter.Supports(w.row.CA) {
		return errors.New("the charter lacks this CA")
	}
	var lists [3][]item
	for i, list := range []wire.List{w.row.Policies, w.row.Certificates, w.row.Revocations} {
		if list.Count == 0 {
			continue
		}
		var err error
		if lists[i], err = w.read(ctx, list.Page, listKind(i)); err != nil {
			return err
		}
		if uint64(len(lists[i])) != list.Count {
			return fmt.Errorf("a list has %d items, and its count is %d", len(lists[i]), list.Count)
		}
	}
	if w.blind {
		return nil
	}
	members := slices.Concat(lists[policies], lists[certificates])
	if last := lastExpiry(members); !last.Equal(w.row.LastExpiry) {
		return fmt.Errorf("the row's last expiry is %v, and its members' is %v", w.row.LastExpiry, last)
	}
	ended := len(slices.DeleteFunc(members, func(m item) bool { return !m.ended }))
	if ended != len(lists[revocations]) {
		return fmt.Errorf("%d members are revoked or listed, and %d are among the revocations", ended, len(lists[revocations]))
	}
	return nil
}

// read returns the items under a page.
func (w *walk) read(ctx context.Context, h wire.Hash, kind listKind) (items []item, err error) {
	if *w.pages++; *w.pages > maxPages {
		return nil, errEnough
	}
	blob, err := w.blob(ctx, h, wire.MaxPage)
	if err != nil {
		return nil, err
	}
	if len(w.blobs) < keptBlobs {
		w.blobs = append(w.blobs, h)
	}
	page, err := evidence.ParsePage(blob)
	if err != nil {
		return nil, fmt.Errorf("page %v: %w", h, err)
	}
	var children [][]item
	if page.Index == nil {
		items, err = w.items(page, kind)
	} else {
		for _, child := range page.Index.Children {
			under, err := w.read(ctx, child.Page, kind)
			if err != nil {
				return nil, err
			}
			children, items = append(children, under), append(items, under...)
		}
	}
	if err == nil && !w.blind {
		err = checkShape(page.Index, items, children)
	}
	if err != nil {
		return nil, fmt.Errorf("page %v: %w", h, err)
	}
	return items, nil
}

// checkShape compares a page with the only one that its items may have.
func checkShape(index *wire.Index, items []item, children [][]item) error {
	for i := 1; i < len(items); i++ {
		if bytes.Compare(items[i-1].key, items[i].key) >= 0 {
			return fmt.Errorf("item %d is out of order", i+1)
		}
	}
	switch {
	case index == nil && fits(items):
		return nil
	case index == nil:
		return errors.New("its items are too large for one page")
	case fits(items):
		return errors.New("it is an index of items that fit one page")
	}
	low, high, depth := items[0].key, items[len(items)-1].key, 0
	for low[depth] == high[depth] {
		depth++
	}
	if !bytes.Equal(index.Prefix, low[:depth]) {
		return fmt.Errorf("its prefix is %x, and its keys share %x", index.Prefix, low[:depth])
	}
	if !slices.EqualFunc(children, divide(items, depth, 0, 256), func(a, b []item) bool { return len(a) == len(b) }) {
		return errors.New("its children do not divide the items by halving")
	}
	for i, child := range index.Children {
		if child.First != children[i][0].key[depth] || !child.LastExpiry.Equal(lastExpiry(children[i])) {
			return fmt.Errorf("child %d has the wrong first byte or last expiry", i+1)
		}
	}
	return nil
}

// divide returns the children for items whose byte at depth is in [from, to).
func divide(items []item, depth, from, to int) [][]item {
	if len(items) == 0 {
		return nil
	}
	if fits(items) || to-from == 1 {
		return [][]item{items}
	}
	middle := (from + to) / 2
	cut, _ := slices.BinarySearchFunc(items, middle, func(it item, b int) int { return int(it.key[depth]) - b })
	return append(divide(items[:cut], depth, from, middle), divide(items[cut:], depth, middle, to)...)
}

func fits(items []item) bool {
	weight := 0
	for _, it := range items {
		weight += it.weight
	}
	return len(items) == 1 || weight <= wire.PageWeight
}

func lastExpiry(items []item) (last time.Time) {
	for _, it := range items {
		if it.expiry.After(last) {
			last = it.expiry
		}
	}
	return last
}
