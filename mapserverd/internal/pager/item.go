package pager

import (
	"bytes"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// An Item is a member or a revocation. It never changes, and may be put in any
// number of lists.
type Item struct {
	Key     []byte
	Encoded []byte // as it stands in a page

	kind   wire.ItemKind
	expiry time.Time
	recipe []byte // as it stands in a manifest
}

// Equal reports whether two items of one kind are made of the same blobs.
func (i *Item) Equal(other *Item) bool { return bytes.Equal(i.recipe, other.recipe) }

// A Member is a wire.Member whose parts are stored blobs.
type Member struct {
	Status          wire.Status
	Leaf            *Leaf
	Signer          *Blob // nil if there is none
	Anchor          *Blob
	Chains          [][]*Blob
	Statements      []*Blob
	Listed, Partial bool
	Omitted         bool // the leaf's certificate is left out
}

// The bits of a member's flags in a recipe. The status is above them.
const (
	listedBit = 1 << iota
	partialBit
	omittedBit
	statusUnit
)

// Item encodes the member.
func (m *Member) Item() *Item {
	out := wire.Member{
		Signer: m.Signer.data(), Anchor: m.Anchor.data(), Statements: contents(m.Statements),
		Listed: m.Listed, Partial: m.Partial,
	}
	flags := uint64(m.Status) * statusUnit
	if m.Listed {
		flags |= listedBit
	}
	if m.Partial {
		flags |= partialBit
	}
	if m.Omitted {
		flags |= omittedBit
	} else {
		out.Certificate = m.Leaf.Data
	}
	recipe := AppendBlob(der.AppendUint(make([]byte, 0, 48), flags), &m.Leaf.Blob)
	recipe = AppendBlobs(AppendBlob(AppendBlob(recipe, m.Signer), m.Anchor), m.Statements...)
	start, size := len(recipe), 64+len(out.Certificate)+len(out.Anchor)
	for _, chain := range m.Chains {
		recipe, out.Chains = AppendBlobs(recipe, chain...), append(out.Chains, contents(chain))
		for _, b := range chain {
			size += 8 + len(b.Data)
		}
	}
	return &Item{
		Key: wire.MemberKey(m.Status, m.Leaf.Key, m.Leaf.ID), Encoded: out.Append(make([]byte, 0, size)),
		kind: wire.MemberItems, expiry: m.Leaf.Expiry, recipe: der.Wrap(recipe, start, der.Sequence),
	}
}

func (r *Reader) readMember(in *der.Reader) *Item {
	flags := in.Uint(255, "member's flags")
	m := Member{
		Status: wire.Status(flags / statusUnit),
		Listed: flags&listedBit != 0, Partial: flags&partialBit != 0, Omitted: flags&omittedBit != 0,
		Leaf: r.ReadLeaf(in), Signer: r.ReadBlob(in), Anchor: r.ReadBlob(in), Statements: r.ReadBlobs(in),
	}
	chains := in.Enter(der.Sequence, "list of chains")
	for in.More() {
		m.Chains = append(m.Chains, r.ReadBlobs(in))
	}
	in.Leave(chains)
	return m.Item()
}

// A Revocation is a wire.Revocation whose statements are stored blobs.
type Revocation struct {
	ID         policy.ID
	Expiry     time.Time // the certificate's
	Listed     bool
	Statements []*Blob
}

// Item encodes the revocation.
func (v *Revocation) Item() *Item {
	out := wire.Revocation{ID: v.ID, Listed: v.Listed, Statements: contents(v.Statements)}
	recipe := der.AppendBool(der.AppendTime(der.AppendBytes(nil, v.ID[:]), v.Expiry), v.Listed)
	return &Item{
		Key: out.ID[:], Encoded: out.Append(nil),
		kind: wire.RevocationItems, expiry: v.Expiry, recipe: AppendBlobs(recipe, v.Statements...),
	}
}

func (r *Reader) readRevocation(in *der.Reader) *Item {
	var v Revocation
	in.Fixed(v.ID[:], "ID")
	v.Expiry, v.Listed, v.Statements = in.Time("expiry"), in.Bool("listed flag"), r.ReadBlobs(in)
	return v.Item()
}
