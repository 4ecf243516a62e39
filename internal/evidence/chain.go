package evidence

import (
	"crypto/x509"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A Chain is a certificate with one path from it to one CA's key.
type Chain struct {
	Leaf          *certs.Leaf
	ID            policy.ID
	Key           policy.KeyHash // the leaf's own
	Names         []string       // the patterns that the leaf covers
	Intermediates []*x509.Certificate
	Anchor        []byte           // the CA's SubjectPublicKeyInfo
	Keys          []policy.KeyHash // of the intermediates and then the CA

	// All of the chain is in date from NotBefore to NotAfter.
	NotBefore, NotAfter time.Time

	once sync.Once
	err  error
}

// NewChain puts a chain together and checks no signature.
func NewChain(leaf *certs.Leaf, intermediates []*x509.Certificate, anchor []byte) (*Chain, error) {
	c := &Chain{
		Leaf:          leaf,
		Key:           policy.HashKey(leaf.RawSubjectPublicKeyInfo),
		Names:         certs.HostNames(leaf.Certificate),
		Intermediates: intermediates,
		Anchor:        anchor,
	}
	for i := range len(intermediates) + 1 {
		c.Keys = append(c.Keys, policy.HashKey(c.SPKI(i)))
	}
	c.NotBefore, c.NotAfter = leaf.Window(intermediates)
	var err error
	c.ID, err = leaf.ID(c.SPKI(0))
	return c, err
}

// CA returns the key at the top.
func (c *Chain) CA() policy.KeyHash { return c.Keys[len(c.Keys)-1] }

// SPKI returns the key whose hash is Keys[i].
func (c *Chain) SPKI(i int) []byte {
	if i < len(c.Intermediates) {
		return c.Intermediates[i].RawSubjectPublicKeyInfo
	}
	return c.Anchor
}

// Label returns a printable name for Keys[i], as the certificate below it has it.
func (c *Chain) Label(i int) string {
	switch {
	case i > 0:
		return certs.Label(c.Intermediates[i-1].Issuer)
	case c.Leaf.Signer != nil:
		return certs.Label(c.Leaf.Signer.Issuer)
	}
	return certs.Label(c.Leaf.Issuer)
}

// UpTo returns the part of the chain that ends at Keys[i].
func (c *Chain) UpTo(i int) *Chain {
	if i == len(c.Intermediates) {
		return c
	}
	part := &Chain{
		Leaf: c.Leaf, ID: c.ID, Key: c.Key, Names: c.Names,
		Intermediates: c.Intermediates[:i], Anchor: c.SPKI(i), Keys: c.Keys[:i+1],
	}
	part.NotBefore, part.NotAfter = c.Leaf.Window(part.Intermediates)
	return part
}

// InDate reports whether all of the chain is in date at t.
func (c *Chain) InDate(t time.Time) bool { return !t.Before(c.NotBefore) && !t.After(c.NotAfter) }

// Verify checks all but the date, once.
func (c *Chain) Verify() error {
	c.once.Do(func() { c.err = c.Leaf.Verify(c.Intermediates, c.Anchor, c.NotBefore) })
	return c.err
}

// HasAny reports whether one of keys lies above the leaf.
func (c *Chain) HasAny(keys []policy.KeyHash) bool {
	return slices.ContainsFunc(c.Keys, func(k policy.KeyHash) bool { return slices.Contains(keys, k) })
}

func (c *Chain) member() wire.Member {
	m := wire.Member{Certificate: c.Leaf.Raw, Anchor: c.Anchor, Chains: make([][][]byte, 1)}
	if c.Leaf.Signer != nil {
		m.Signer = c.Leaf.Signer.Raw
	}
	for _, ca := range c.Intermediates {
		m.Chains[0] = append(m.Chains[0], ca.Raw)
	}
	return m
}

// intermediates keeps parsed CA certificates, which a page repeats for each member.
type intermediates map[string]*x509.Certificate

// chains returns what it can parse of a member, and the faults in the rest.
func (known intermediates) chains(m *wire.Member) (chains []*Chain, faults error) {
	leaf, err := certs.ParseLeaf(m.Certificate, m.Signer)
	if err != nil {
		return nil, err
	}
	for _, list := range m.Chains {
		c, err := known.chain(leaf, list, m.Anchor)
		if err != nil {
			faults = errors.Join(faults, err)
			continue
		}
		chains = append(chains, c)
	}
	return chains, faults
}

func (known intermediates) chain(leaf *certs.Leaf, list [][]byte, anchor []byte) (*Chain, error) {
	path := make([]*x509.Certificate, len(list))
	for i, b := range list {
		if path[i] = known[string(b)]; path[i] == nil {
			var err error
			if path[i], err = x509.ParseCertificate(b); err != nil {
				return nil, err
			}
			known[string(b)] = path[i]
		}
	}
	return NewChain(leaf, path, anchor)
}
