package wire

import (
	"bytes"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/policy"
)

// An Entry sums up what a map holds for one name. The value of its leaf in the
// tree is the SHA-256 of its encoding.
//
//	Entry ::= SEQUENCE {
//	  exact     SEQUENCE OF Row,  -- ascending by CA
//	  wildcard  SEQUENCE OF Row,
//	  flags     INTEGER,          -- 1: a suffix; 2: its children are
//	  nested    Bytes }           -- a Hash, or empty
type Entry struct {
	Exact    []Row // certificates for the name
	Wildcard []Row // certificates for "*." and the name
	Suffix   bool  // the name is a public suffix
	// ChildSuffixes makes a suffix of each name directly below that has no entry.
	// One that has an entry speaks for itself.
	ChildSuffixes bool
	Nested        tree.Hash // the root of the next label's tree; zero if it is empty
}

// A Row sums up one CA's group: the certificates for a name that chain to it.
// The group is kept as three lists, so that a client reads only the kind it needs.
//
//	Row ::= SEQUENCE {
//	  ca            Hash,
//	  lastExpiry    Time,
//	  policies      [0] List OPTIONAL,
//	  certificates  [1] List OPTIONAL,
//	  revocations   [2] List OPTIONAL }
//	List ::= SEQUENCE { count INTEGER, page Hash }
type Row struct {
	CA           policy.KeyHash
	LastExpiry   time.Time // the latest notAfter in the group
	Policies     List      // members with a policy, and no signed revocation of either kind
	Certificates List      // all other members
	Revocations  List      // a Revocation for each member that has one, or a CRL entry
}

// A List names the top page of a sorted list. The zero List is empty.
type List struct {
	Count uint64
	Page  Hash
}

// Rows returns the rows for the name or for its wildcard.
func (e *Entry) Rows(wildcard bool) []Row {
	if wildcard {
		return e.Wildcard
	}
	return e.Exact
}

// Append appends the entry's encoding to b.
func (e *Entry) Append(b []byte) []byte {
	start := len(b)
	b = appendRows(appendRows(b, e.Exact), e.Wildcard)
	b = der.AppendUint(b, flags(e.Suffix, e.ChildSuffixes))
	if e.Nested == (tree.Hash{}) {
		b = der.AppendBytes(b, "")
	} else {
		b = der.AppendBytes(b, e.Nested[:])
	}
	return der.Wrap(b, start, der.Sequence)
}

func flags(one, two bool) (v uint64) {
	if one {
		v |= 1
	}
	if two {
		v |= 2
	}
	return v
}

func readFlags(r *der.Reader) (one, two bool) {
	v := r.Uint(3, "flags field")
	return v&1 != 0, v&2 != 0
}

func (row *Row) lists() [3]*List {
	return [...]*List{&row.Policies, &row.Certificates, &row.Revocations}
}

func appendRows(b []byte, rows []Row) []byte {
	all := len(b)
	for i := range rows {
		row, start := &rows[i], len(b)
		b = der.AppendTime(der.AppendBytes(b, row.CA[:]), row.LastExpiry)
		for field, list := range row.lists() {
			if at := len(b); list.Count > 0 {
				b = der.AppendBytes(der.AppendUint(b, list.Count), list.Page[:])
				b = der.Wrap(b, at, der.Field(uint8(field)))
			}
		}
		b = der.Wrap(b, start, der.Sequence)
	}
	return der.Wrap(b, all, der.Sequence)
}

// ParseEntry reads an entry.
func ParseEntry(b []byte) (Entry, error) {
	var e Entry
	r := der.NewReader(b)
	in := r.Enter(der.Sequence, "entry")
	e.Exact, e.Wildcard = readRows(r), readRows(r)
	e.Suffix, e.ChildSuffixes = readFlags(r)
	if root := r.Bytes("nested root"); len(root) > 0 {
		if copy(e.Nested[:], root); len(root) != tree.HashSize || e.Nested == (tree.Hash{}) {
			r.Failf("the nested root is neither empty nor the hash of a tree")
		}
	}
	r.Leave(in)
	if err := r.Close(); err != nil {
		return Entry{}, fmt.Errorf("bad entry: %w", err)
	}
	return e, nil
}

func readRows(r *der.Reader) (rows []Row) {
	all := r.Enter(der.Sequence, "list of rows")
	for r.Within(len(rows), maxRows, "rows") {
		var row Row
		in := r.Enter(der.Sequence, "row")
		r.Fixed(row.CA[:], "row's CA")
		if len(rows) > 0 && bytes.Compare(rows[len(rows)-1].CA[:], row.CA[:]) >= 0 {
			r.Failf("the rows are out of order")
		}
		row.LastExpiry = r.Time("row's last expiry")
		for field, list := range row.lists() {
			if tag := der.Field(uint8(field)); r.Next(tag) {
				in := r.Enter(tag, "list")
				if list.Count = r.Uint(1<<48, "list's count"); list.Count == 0 {
					r.Failf("an empty list is spelled out")
				}
				r.Fixed(list.Page[:], "list's page")
				r.Leave(in)
			}
		}
		r.Leave(in)
		rows = append(rows, row)
	}
	r.Leave(all)
	return rows
}
