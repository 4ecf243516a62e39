package pager

import (
	"bytes"
	"slices"
	"sort"

	"github.com/fpki-go/fpki/internal/wire"
)

// A Change puts an item under its key, or deletes the key if Item is nil.
type Change struct {
	Key  []byte
	Item *Item
}

// Apply returns a list with the changes made, and supersedes the pages of l that
// it does not keep. It reads and writes only the pages on the way to the changes,
// and their neighbours where pages merge.
//
// The changes have distinct keys, and Apply sorts them. All the items of a list
// are of one kind.
func (w *Writer) Apply(l List, changes []Change) (List, error) {
	if len(changes) == 0 {
		return l, nil
	}
	slices.SortFunc(changes, func(a, b Change) int { return bytes.Compare(a.Key, b.Key) })
	var top []piece
	if l.Count > 0 {
		top = []piece{{list: l}} // with no bounds, so every key falls in it
	}
	pieces, err := w.merge(nil, top, changes)
	if err != nil || len(pieces) == 0 {
		return List{}, err
	}
	return w.build(pieces)
}

// merge appends pieces to out with the changes made, opening those that a change
// falls in.
func (w *Writer) merge(out, pieces []piece, changes []Change) ([]piece, error) {
	put := func(n int) {
		for _, c := range changes[:n] {
			if c.Item != nil {
				out = append(out, itemPiece(c.Item))
			}
		}
		changes = changes[n:]
	}
	for _, p := range pieces {
		put(sort.Search(len(changes), func(i int) bool { return bytes.Compare(changes[i].Key, p.low) >= 0 }))
		within := sort.Search(len(changes), func(i int) bool { return bytes.Compare(changes[i].Key[:len(p.high)], p.high) > 0 })
		switch {
		case within == 0:
			out = append(out, p)
		case p.item != nil:
			put(within)
		default:
			inner, err := w.open(&p.list)
			if err == nil {
				out, err = w.merge(out, inner, changes[:within])
			}
			if err != nil {
				return nil, err
			}
			changes = changes[within:]
		}
	}
	put(len(changes))
	return out, nil
}

// open takes a stored page apart.
func (w *Writer) open(l *List) ([]piece, error) {
	w.oldPages = append(w.oldPages, l.key())
	return w.pieces(l)
}

// openIf opens the stored pages that match, and those within them.
func (w *Writer) openIf(pieces []piece, match func(*piece) bool) ([]piece, error) {
	for i := 0; i < len(pieces); {
		if p := &pieces[i]; p.item != nil || !match(p) {
			i++
			continue
		}
		inner, err := w.open(&pieces[i].list)
		if err != nil {
			return nil, err
		}
		pieces = slices.Concat(pieces[:i], inner, pieces[i+1:])
	}
	return pieces, nil
}

// build stores the list that consists of pieces.
func (w *Writer) build(pieces []piece) (l List, err error) {
	if len(pieces) == 1 && pieces[0].item == nil {
		return pieces[0].list, nil // the same items have the same shape anywhere
	}
	if l = total(pieces); l.OnePage() {
		pieces, err = w.openIf(pieces, func(*piece) bool { return true })
	} else {
		// Pieces do not overlap, so the ends differ before either bound runs out.
		low, high, depth := pieces[0].low, pieces[len(pieces)-1].high, 0
		for low[depth] == high[depth] {
			depth++
		}
		pieces, err = w.halve(nil, pieces, depth, 0, 256)
	}
	if err != nil {
		return List{}, err
	}
	w.buffer = appendPage(w.buffer[:0], pieces)
	l.Page, l.number = wire.Sum(w.buffer), w.next()
	w.buffer = appendManifest(w.buffer[:0], pieces)
	return l, w.batch.Set(l.key(), w.buffer)
}

// halve appends the children for pieces whose byte at depth is in [from, to).
func (w *Writer) halve(children, pieces []piece, depth, from, to int) ([]piece, error) {
	if len(pieces) == 0 {
		return children, nil
	}
	if sum := total(pieces); sum.OnePage() || to-from == 1 {
		l, err := w.build(pieces)
		return append(children, piece{list: l, low: pieces[0].low[:depth+1], high: pieces[len(pieces)-1].high[:depth+1]}), err
	}
	middle := (from + to) / 2
	pieces, err := w.openIf(pieces, func(p *piece) bool { return int(p.low[depth]) < middle && int(p.high[depth]) >= middle })
	if err != nil {
		return nil, err
	}
	cut := sort.Search(len(pieces), func(i int) bool { return int(pieces[i].low[depth]) >= middle })
	if children, err = w.halve(children, pieces[:cut], depth, from, middle); err != nil {
		return nil, err
	}
	return w.halve(children, pieces[cut:], depth, middle, to)
}
