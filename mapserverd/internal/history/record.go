package history

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/policy"
)

// A Record is all that a map has about one ID.
type Record struct {
	ID          policy.ID
	Expiry      time.Time
	Certificate []byte   // or its precertificate
	Signer      []byte   // the precertificate signing certificate, or nil
	Listed      bool     // the map vouches for a CRL entry
	Names       []string // the patterns that it is filed under, ascending
	Statements  [][]byte // for policy.ParseStatement; one of each kind from each signer
	Paths       []Path   // ascending by CA
}

// A Path holds a certificate's chains to one supported CA.
type Path struct {
	Anchor []byte     // the CA's SubjectPublicKeyInfo
	Cut    bool       // there were more than wire.MaxChains
	Chains [][][]byte // each from the leaf's issuer upwards, less the CA
}

// CA returns the hash of the path's anchor.
func (p Path) CA() policy.KeyHash { return policy.HashKey(p.Anchor) }

// Leaf parses the certificate, and returns the SubjectPublicKeyInfo in its ID too.
func (r *Record) Leaf() (leaf *certs.Leaf, issuer []byte, err error) {
	if len(r.Paths) == 0 || len(r.Paths[0].Chains) == 0 {
		return nil, nil, errors.New("it has no chain")
	}
	issuer = r.Paths[0].Anchor
	if chain := r.Paths[0].Chains[0]; len(chain) > 0 {
		c, err := x509.ParseCertificate(chain[0])
		if err != nil {
			return nil, nil, err
		}
		issuer = c.RawSubjectPublicKeyInfo
	}
	leaf, err = certs.ParseLeaf(r.Certificate, r.Signer)
	return leaf, issuer, err
}

// ListedBy returns nil if l is from the certificate's issuer and revokes it for good.
func (r *Record) ListedBy(l *crl.List) error {
	leaf, issuer, err := r.Leaf()
	if err != nil {
		return err
	}
	name := leaf.RawIssuer
	if leaf.Signer != nil {
		name = leaf.Signer.RawIssuer
	}
	if _, found := slices.BinarySearchFunc(l.Serials, crl.SerialOf(leaf.SerialNumber), crl.Serial.Compare); !found {
		return errors.New("the CRL does not list the certificate")
	}
	if !bytes.Equal(l.Issuer, name) || !l.SignedBy(issuer) {
		return errors.New("the CRL is not from the certificate's issuer")
	}
	return nil
}

// Lost says what old had that next lacks and no honest map takes away, or returns "".
// Only a full path loses a chain, and with it the statements of signers on no other.
func Lost(old, next *Record) string {
	if old.Listed && !next.Listed {
		return "its CRL entry"
	}
	for _, name := range old.Names {
		if _, found := slices.BinarySearch(next.Names, name); !found {
			return fmt.Sprintf("the name %q", name)
		}
	}
	for _, was := range old.Paths {
		i := slices.IndexFunc(next.Paths, func(p Path) bool { return bytes.Equal(p.Anchor, was.Anchor) })
		if i < 0 {
			return fmt.Sprintf("the CA %v", was.CA())
		}
		if p := next.Paths[i]; was.Cut && !p.Cut || slices.ContainsFunc(was.Chains, p.lacks) {
			return fmt.Sprintf("a chain to the CA %v", was.CA())
		}
	}
	type slot struct {
		kind   policy.Kind
		signer policy.KeyHash
	}
	sequences := map[slot]uint64{}
	for _, raw := range next.Statements {
		if s, err := policy.ParseStatement(raw); err == nil {
			sequences[slot{s.Kind, s.Signer}] = s.Sequence
		}
	}
	for _, raw := range old.Statements {
		s, err := policy.ParseStatement(raw)
		if err != nil {
			continue
		}
		if sequence, kept := sequences[slot{s.Kind, s.Signer}]; kept && sequence < s.Sequence || !kept && next.hasKey(s.Signer) {
			return fmt.Sprintf("a statement (%v) by %v", s.Kind, s.Signer)
		}
	}
	return ""
}

func (p Path) lacks(chain [][]byte) bool {
	if p.Cut && len(p.Chains) == wire.MaxChains && CompareChains(p.Chains[len(p.Chains)-1], chain) < 0 {
		return false
	}
	return !slices.ContainsFunc(p.Chains, func(other [][]byte) bool { return CompareChains(other, chain) == 0 })
}

// CompareChains is the order of a path's chains, of which it keeps the first.
func CompareChains(a, b [][]byte) int {
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return slices.CompareFunc(a, b, func(a, b []byte) int {
		if len(a) != len(b) {
			return len(a) - len(b)
		}
		return bytes.Compare(a, b)
	})
}

// hasKey reports whether a key is the certificate's own or on one of its paths.
func (r *Record) hasKey(key policy.KeyHash) bool {
	holds := func(der []byte) bool {
		c, err := x509.ParseCertificate(der)
		return err == nil && policy.HashKey(c.RawSubjectPublicKeyInfo) == key
	}
	return holds(r.Certificate) || slices.ContainsFunc(r.Paths, func(p Path) bool {
		return p.CA() == key || slices.ContainsFunc(slices.Concat(p.Chains...), holds)
	})
}
