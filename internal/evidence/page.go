package evidence

import (
	"sync"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A Page is a parsed page. Its members are decoded once, when first read, so
// that verdicts which share the page share that work.
type Page struct {
	*wire.Page
	Hash wire.Hash
	Raw  []byte

	once    sync.Once
	members []Member
}

// A Member is a decoded wire.Member. Nothing in it has been verified.
type Member struct {
	Chains          []*Chain // those that could be parsed
	Statements      []*policy.Statement
	Listed, Partial bool
}

// ParsePage reads a page.
func ParsePage(blob []byte) (*Page, error) {
	p, err := wire.ParsePage(blob)
	if err != nil {
		return nil, err
	}
	return &Page{Page: p, Hash: wire.Sum(blob), Raw: blob}, nil
}

// Footprint estimates the memory that the page takes once it is decoded.
func (p *Page) Footprint() int { return 256 + 5*len(p.Raw) }

// Decoded returns the page's members.
func (p *Page) Decoded() []Member {
	p.once.Do(func() {
		known := intermediates{}
		for i := range p.Members {
			m := &p.Members[i]
			chains, err := known.chains(m)
			p.members = append(p.members, Member{
				Chains:     chains,
				Statements: Statements(m.Statements),
				Listed:     m.Listed,
				// The map could parse what this program cannot, which is no proof of absence.
				Partial: m.Partial || err != nil,
			})
		}
	})
	return p.members
}

// Statements parses those of a list that can be parsed.
func Statements(list [][]byte) (statements []*policy.Statement) {
	for _, b := range list {
		if s, err := policy.ParseStatement(b); err == nil {
			statements = append(statements, s)
		}
	}
	return statements
}
