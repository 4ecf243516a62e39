package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
)

// The limits on one part of a listing.
const (
	// MaxPartNames bounds the work that one request causes, whatever the domain.
	MaxPartNames = 2048
	// PartWeight is the size of entries at which a map ends a part.
	PartWeight = 512 << 10
	// MaxPart has room for that, an answer, the labels, and a last entry as large as an answer.
	MaxPart = 2 << 20
)

// A Part is a piece of a listing: the entries of all names below a domain, in one
// revision. Each name is followed by those below it, and siblings ascend by key.
//
//	Part ::= SEQUENCE {
//	  version  INTEGER,
//	  answer   Bytes,     -- for the domain in the first part, and empty in the others
//	  names    SEQUENCE OF SEQUENCE { depth INTEGER, label Bytes, entry Entry },
//	  more     BOOLEAN }
type Part struct {
	Answer []byte
	Names  []Subdomain
	More   bool
}

// A Subdomain is one name in a listing.
type Subdomain struct {
	Depth int // 1 for a name directly below the domain
	Label string
	Entry []byte
}

// Marshal encodes the part.
func (p *Part) Marshal() []byte {
	b := der.AppendBytes(der.AppendUint(nil, Version), p.Answer)
	list := len(b)
	for _, s := range p.Names {
		start := len(b)
		b = append(der.AppendBytes(der.AppendUint(b, uint64(s.Depth)), s.Label), s.Entry...)
		b = der.Wrap(b, start, der.Sequence)
	}
	return der.Wrap(der.AppendBool(der.Wrap(b, list, der.Sequence), p.More), 0, der.Sequence)
}

// ParsePart reads a part and checks nothing but its form.
func ParsePart(b []byte) (*Part, error) {
	if len(b) > MaxPart {
		return nil, fmt.Errorf("bad listing: a part is larger than %d bytes", MaxPart)
	}
	p, r := new(Part), der.NewReader(b)
	part := r.Enter(der.Sequence, "part")
	r.Version(Version)
	p.Answer = r.Bytes("answer")
	list := r.Enter(der.Sequence, "list of names")
	for r.Within(len(p.Names), MaxPartNames, "names") {
		in := r.Enter(der.Sequence, "name")
		p.Names = append(p.Names, Subdomain{int(r.Uint(maxLevels, "depth")), string(r.Bytes("label")), r.Raw(der.Sequence, "entry")})
		r.Leave(in)
	}
	r.Leave(list)
	if p.More = r.Bool("more flag"); p.More && len(p.Names) == 0 {
		r.Failf("it promises more, and has no name to go on from")
	}
	r.Leave(part)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad listing: %w", err)
	}
	return p, nil
}

// A ListingCheck rebuilds the nested trees below a domain. Call Add for each name
// in order, and then Close. Nothing that Add returns is proven until Close succeeds.
type ListingCheck struct {
	salt tree.Salt
	open []openTree // from the domain's down to that of the latest name
}

type openTree struct {
	name   string
	root   tree.Hash
	leaves []tree.Leaf
}

// NewListingCheck takes the nested root in the domain's proven entry, or zero if
// it is proven to have none.
func NewListingCheck(domain string, salt tree.Salt, nested tree.Hash) *ListingCheck {
	return &ListingCheck{salt, []openTree{{name: domain, root: nested}}}
}

// Add returns the full name and the entry of the next name in the listing.
func (c *ListingCheck) Add(s Subdomain) (name string, entry Entry, err error) {
	if s.Depth < 1 || s.Depth > len(c.open) {
		return "", Entry{}, errors.New("bad listing: a name comes without its parent")
	}
	if err := c.closeTo(s.Depth); err != nil {
		return "", Entry{}, err
	}
	parent := &c.open[s.Depth-1]
	name = s.Label + "." + parent.name
	if plain, err := names.Normalize(name); err != nil || plain != name || strings.Contains(s.Label, ".") {
		return "", Entry{}, fmt.Errorf("bad listing: %.70q is no label below %s", s.Label, parent.name)
	}
	leaf := tree.Leaf{Key: tree.Key(c.salt, s.Label), Value: sha256.Sum256(s.Entry)}
	if n := len(parent.leaves); n > 0 && bytes.Compare(parent.leaves[n-1].Key[:], leaf.Key[:]) >= 0 {
		return "", Entry{}, fmt.Errorf("bad listing: %s is out of order", name)
	}
	if entry, err = ParseEntry(s.Entry); err != nil {
		return "", Entry{}, fmt.Errorf("bad listing: %s: %w", name, err)
	}
	parent.leaves = append(parent.leaves, leaf)
	c.open = append(c.open, openTree{name: name, root: entry.Nested})
	return name, entry, nil
}

// Close succeeds if the names were exactly those under the domain's entry.
func (c *ListingCheck) Close() error { return c.closeTo(0) }

func (c *ListingCheck) closeTo(depth int) error {
	for ; len(c.open) > depth; c.open = c.open[:len(c.open)-1] {
		if t := &c.open[len(c.open)-1]; tree.Root(t.leaves, 0) != t.root {
			return fmt.Errorf("bad listing: the names below %s do not give the signed root, so one is left out, added or altered", t.name)
		}
	}
	return nil
}
