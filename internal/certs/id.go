package certs

import (
	"github.com/fpki-go/fpki/internal/certid"
	"github.com/fpki-go/fpki/policy"
)

// ID returns the leaf's identity, given the SubjectPublicKeyInfo of its real
// issuer: the first intermediate or else the anchor, and never the Signer.
func (l *Leaf) ID(issuerSPKI []byte) (policy.ID, error) {
	return certid.Of(l.Certificate, l.Signer, issuerSPKI)
}
