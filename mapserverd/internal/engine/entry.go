package engine

import (
	"bytes"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
	"github.com/fpki-go/fpki/policy"
)

// An entry is a wire.Entry with what it takes to change one. The private part of
// its leaf holds hints, the label, the seeded flag, and the extras of each list
// that is not empty.
type entry struct {
	label  string
	seeded bool     // it stays even if it is empty, for its flags
	rows   [2][]row // by side, and ascending by CA
	nested tree.Hash
}

// The sides of an entry.
const (
	exact = iota
	wildcard
)

type row struct {
	ca    policy.KeyHash
	lists [listKinds]pager.List
}

// Hints spare most lookups the parsing of an entry.
const (
	hasNested   = 1 << iota
	hasAttached // a list of policies or revocations
)

func (e *entry) empty() bool {
	return !e.seeded && len(e.rows[exact]) == 0 && len(e.rows[wildcard]) == 0 && e.nested == tree.Hash{}
}

// row returns a CA's row, which it adds if need be.
func (e *entry) row(side int, ca policy.KeyHash) *row {
	i, found := slices.BinarySearchFunc(e.rows[side], ca, func(r row, ca policy.KeyHash) int { return bytes.Compare(r.ca[:], ca[:]) })
	if !found {
		e.rows[side] = slices.Insert(e.rows[side], i, row{ca: ca})
	}
	return &e.rows[side][i]
}

func (r *row) summary() wire.Row {
	last := r.lists[certificates].LastExpiry
	if t := r.lists[policies].LastExpiry; t.After(last) {
		last = t
	}
	return wire.Row{
		CA: r.ca, LastExpiry: last,
		Policies: r.lists[policies].List, Certificates: r.lists[certificates].List, Revocations: r.lists[revocations].List,
	}
}

// leaf returns the entry as it is stored.
func (e *entry) leaf(isSuffix, childSuffixes bool) smt.Leaf {
	var hints uint64
	if e.nested != (tree.Hash{}) {
		hints |= hasNested
	}
	var sides [2][]wire.Row
	for side, rows := range e.rows {
		for i := range rows {
			r := rows[i].summary()
			if sides[side] = append(sides[side], r); r.Policies.Count > 0 || r.Revocations.Count > 0 {
				hints |= hasAttached
			}
		}
	}
	out := wire.Entry{Exact: sides[exact], Wildcard: sides[wildcard], Suffix: isSuffix, ChildSuffixes: childSuffixes, Nested: e.nested}
	b := out.Append(make([]byte, 0, 64+len(e.label)+104*(len(out.Exact)+len(out.Wildcard))))
	end := len(b)
	b = der.AppendBool(der.AppendBytes(der.AppendUint(b, hints), e.label), e.seeded)
	for _, rows := range e.rows {
		for i := range rows {
			for _, list := range rows[i].lists {
				if list.Count > 0 {
					b = list.AppendExtra(b)
				}
			}
		}
	}
	return smt.Leaf{Entry: b[:end:end], Private: b[end:]}
}

func readHints(in *der.Reader) uint64 { return in.Uint(hasNested|hasAttached, "hints") }

func parseEntry(leaf smt.Leaf) (entry, error) {
	in := der.NewReader(leaf.Private)
	readHints(in)
	summary, err := wire.ParseEntry(leaf.Entry)
	if err != nil {
		in.Failf("%w", err)
	}
	e := entry{label: string(in.Bytes("label")), seeded: in.Bool("seeded flag"), nested: summary.Nested}
	for side := range e.rows {
		for _, summary := range summary.Rows(side == wildcard) {
			r := row{ca: summary.CA}
			for kind, list := range [listKinds]wire.List{summary.Policies, summary.Certificates, summary.Revocations} {
				if list.Count > 0 {
					r.lists[kind] = pager.ReadExtra(in, list)
				}
			}
			e.rows[side] = append(e.rows[side], r)
		}
	}
	if err := in.Close(); err != nil {
		return entry{}, damaged("an entry", err)
	}
	return e, nil
}
