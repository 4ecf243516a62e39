package wire

import (
	"bytes"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
)

// A Page is a piece of a sorted list: its items, or an index of further pages.
// Exactly one field is set.
//
//	Page ::= CHOICE {
//	  members      [0] SEQUENCE OF Member,      -- ascending by MemberKey
//	  revocations  [1] SEQUENCE OF Revocation,  -- ascending by ID
//	  index        [2] Index }
type Page struct {
	Members     []Member
	Revocations []Revocation
	Index       *Index
}

// An Index divides keys that share a prefix by the byte that follows it.
//
//	Index ::= SEQUENCE {
//	  prefix    Bytes,
//	  children  SEQUENCE OF SEQUENCE { first INTEGER, lastExpiry Time, page Hash } }
type Index struct {
	Prefix   []byte
	Children []Child // 2 to 256, ascending by First
}

// A Child holds the keys whose byte after the prefix is at least First, and
// less than the next child's.
type Child struct {
	First      byte
	LastExpiry time.Time
	Page       Hash
}

// An ItemKind is what a list holds.
type ItemKind uint8

// The kinds of item, which are their pages' tag numbers.
const (
	MemberItems ItemKind = iota
	RevocationItems
)

const indexField = 2

// ItemPage turns encoded items, one after another, into a page. It may reuse
// their memory.
func ItemPage(kind ItemKind, items []byte) []byte {
	return der.Wrap(items, 0, der.Field(uint8(kind)))
}

// Marshal encodes the index as a page.
func (x *Index) Marshal() []byte {
	b := der.AppendBytes(make([]byte, 0, 64+48*len(x.Children)), x.Prefix)
	all := len(b)
	for _, c := range x.Children {
		start := len(b)
		b = der.AppendTime(der.AppendUint(b, uint64(c.First)), c.LastExpiry)
		b = der.Wrap(der.AppendBytes(b, c.Page[:]), start, der.Sequence)
	}
	return der.Wrap(der.Wrap(b, all, der.Sequence), 0, der.Field(indexField))
}

// Under returns the children that may hold a key that begins with prefix.
func (x *Index) Under(prefix []byte) []Child {
	if bytes.HasPrefix(x.Prefix, prefix) {
		return x.Children
	}
	if !bytes.HasPrefix(prefix, x.Prefix) {
		return nil
	}
	for i := len(x.Children) - 1; i >= 0; i-- {
		if x.Children[i].First <= prefix[len(x.Prefix)] {
			return x.Children[i : i+1]
		}
	}
	return nil
}

// ParsePage reads a page.
func ParsePage(blob []byte) (*Page, error) {
	if len(blob) > MaxPage {
		return nil, fmt.Errorf("bad page: it is larger than %d bytes", MaxPage)
	}
	p, r := new(Page), der.NewReader(blob)
	var in der.Scope
	switch members, revocations := der.Field(uint8(MemberItems)), der.Field(uint8(RevocationItems)); {
	case r.Next(members):
		in = r.Enter(members, "page")
		for r.Within(len(p.Members), maxPageItems, "members") {
			p.Members = append(p.Members, readMember(r))
		}
	case r.Next(revocations):
		in = r.Enter(revocations, "page")
		for r.Within(len(p.Revocations), maxPageItems, "revocations") {
			p.Revocations = append(p.Revocations, readRevocation(r))
		}
	default:
		in = r.Enter(der.Field(indexField), "page")
		p.Index = readIndex(r)
	}
	if p.Members == nil && p.Revocations == nil && p.Index == nil {
		r.Failf("it is empty")
	}
	r.Leave(in)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad page: %w", err)
	}
	return p, nil
}

func readIndex(r *der.Reader) *Index {
	x := &Index{Prefix: r.Bytes("prefix")}
	if len(x.Prefix) >= MemberKeySize {
		r.Failf("the prefix is as long as a key")
	}
	all := r.Enter(der.Sequence, "list of children")
	for r.More() {
		in := r.Enter(der.Sequence, "child")
		c := Child{First: byte(r.Uint(255, "child's first byte")), LastExpiry: r.Time("child's last expiry")}
		r.Fixed(c.Page[:], "child's page")
		r.Leave(in)
		if n := len(x.Children); n > 0 && x.Children[n-1].First >= c.First {
			r.Failf("the children are out of order")
		}
		x.Children = append(x.Children, c)
	}
	if len(x.Children) < 2 {
		r.Failf("the index has fewer than two children")
	}
	r.Leave(all)
	return x
}
