package submit

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/policy"
)

// A Certificate is a leaf with its ID and the CAs above it.
type Certificate struct {
	Leaf *certs.Leaf
	ID   policy.ID

	chain  [][]byte                  // what is posted
	above  map[policy.KeyHash][]byte // each key that has signed its way down to the leaf
	cas    []*x509.Certificate       // with those keys, the issuer first
	rooted bool                      // a root is among those
}

// NewCertificate finds the CAs above a leaf among others, which may hold anything
// in any order. It goes by signatures, and leaves dates and constraints to the maps.
// The key, which may be nil, stands in for a CA whose certificate is not there.
func NewCertificate(leaf *x509.Certificate, others []*x509.Certificate, key crypto.PublicKey) (*Certificate, error) {
	if leaf.IsCA && len(leaf.DNSNames) == 0 {
		return nil, fmt.Errorf("%q is a CA's certificate, and maps file only those of servers", certs.Label(leaf.Subject))
	}
	if len(certs.Names(leaf)) == 0 {
		return nil, fmt.Errorf("the certificate %q has no host name for a map to file it under", certs.Label(leaf.Subject))
	}
	c := &Certificate{Leaf: &certs.Leaf{Certificate: leaf}, above: map[policy.KeyHash][]byte{}}
	spare, _ := x509.MarshalPKIXPublicKey(key) // nil if there is none
	var issuer []byte
	found := []*x509.Certificate{leaf}
	for i := 0; i < len(found); i++ {
		child := found[i]
		c.chain = append(c.chain, child.Raw)
		if i > 0 && bytes.Equal(child.RawSubject, child.RawIssuer) && signed(child, child) {
			c.rooted = true
			continue
		}
		candidates := others
		bare, err := certs.Anchor(spare, child.RawIssuer)
		if err == nil {
			candidates = append(slices.Clip(others), bare)
		}
		for _, parent := range candidates {
			if !bytes.Equal(parent.RawSubject, child.RawIssuer) || !signed(parent, child) {
				continue
			}
			if parent != bare && len(found) < route.MaxSubmitted && !slices.ContainsFunc(found, parent.Equal) {
				found = append(found, parent)
			}
			if i == 0 && c.Leaf.IsPrecert() && (c.Leaf.Signer != nil || certs.IsPrecertSigner(parent)) {
				if c.Leaf.Signer == nil {
					c.Leaf.Signer = parent // it is no CA above the leaf
				}
				continue
			}
			c.above[policy.HashKey(parent.RawSubjectPublicKeyInfo)] = parent.RawSubjectPublicKeyInfo
			c.cas = append(c.cas, parent)
			if issuer == nil {
				issuer = parent.RawSubjectPublicKeyInfo
			}
		}
	}
	if issuer == nil {
		return nil, fmt.Errorf("%w, %q", ErrNoIssuer, certs.Label(found[len(found)-1].Issuer))
	}
	var err error
	c.ID, err = c.Leaf.ID(issuer)
	return c, err
}

// ErrNoIssuer means that no key at hand has signed the leaf, so it has no ID.
var ErrNoIssuer = errors.New("cannot find the certificate of its issuer")

func signed(parent, child *x509.Certificate) bool {
	return parent.CheckSignature(child.SignatureAlgorithm, child.RawTBSCertificate, child.Signature) == nil
}

// signerKey returns the key of a statement's signer, if that may make it.
func (c *Certificate) signerKey(s *policy.Statement) ([]byte, error) {
	switch own := c.Leaf.RawSubjectPublicKeyInfo; {
	case s.ID != c.ID:
		return nil, errors.New("the statement is about another certificate")
	case s.Signer == policy.HashKey(own):
		return own, nil
	case s.Kind == policy.OwnerPolicy:
		return nil, fmt.Errorf("%w: an owner's policy takes the certificate's own", ErrWrongKey)
	case c.above[s.Signer] == nil:
		return nil, fmt.Errorf("%w: it is neither the certificate's own nor that of a CA above it", ErrWrongKey)
	}
	return c.above[s.Signer], nil
}

// ErrWrongKey means that a statement's signer has no say over the certificate.
var ErrWrongKey = errors.New("wrong key")
