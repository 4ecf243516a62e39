// Package certs holds what a map and its clients must agree on about a
// certificate. Call ParseLeaf, then Leaf.ID for its identity, Leaf.Verify to
// validate one chain up to one key, and Names or HostNames for its names.
package certs

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
)

// The object identifiers of RFC 6962.
var (
	oidPoison         = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 3}
	oidPrecertSigning = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 4}
)

// A Leaf is a server's certificate or precertificate. Its methods change
// nothing, so the certificates in it may be shared.
type Leaf struct {
	*x509.Certificate

	// Signer is the precertificate signing certificate, if one signed the leaf
	// on behalf of the real issuer. It is no part of the leaf's chain.
	Signer *x509.Certificate
}

// ParseLeaf parses a leaf and, unless signerDER is empty, its Signer. It checks
// no signature. The result refers to both slices.
func ParseLeaf(der, signerDER []byte) (*Leaf, error) {
	c, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	l := &Leaf{Certificate: c}
	if len(signerDER) == 0 {
		return l, nil
	}
	if l.Signer, err = x509.ParseCertificate(signerDER); err != nil {
		return nil, fmt.Errorf("precertificate signing certificate: %w", err)
	}
	if err := l.checkSignerRole(); err != nil {
		return nil, err
	}
	return l, nil
}

// IsPrecert reports whether the leaf has the poison extension of RFC 6962.
func (l *Leaf) IsPrecert() bool {
	return extensionValue(l.Certificate, oidPoison) != nil
}

// Unhandled returns the critical extensions that make the leaf invalid: those
// that Go does not know, less the poison.
func (l *Leaf) Unhandled() []asn1.ObjectIdentifier {
	return slices.DeleteFunc(slices.Clone(l.UnhandledCriticalExtensions), oidPoison.Equal)
}

// IsPrecertSigner reports whether c has the extended key usage that lets it
// sign precertificates on behalf of its own issuer.
func IsPrecertSigner(c *x509.Certificate) bool {
	return slices.ContainsFunc(c.UnknownExtKeyUsage, oidPrecertSigning.Equal)
}

func (l *Leaf) checkSignerRole() error {
	if !l.IsPrecert() {
		return errors.New("only a precertificate can have a precertificate signing certificate")
	}
	if !IsPrecertSigner(l.Signer) {
		return fmt.Errorf("%q lacks the key usage for signing precertificates", Label(l.Signer.Subject))
	}
	return nil
}

// extensionValue returns nil if c has no such extension.
func extensionValue(c *x509.Certificate, id asn1.ObjectIdentifier) []byte {
	for _, e := range c.Extensions {
		if e.Id.Equal(id) {
			return e.Value
		}
	}
	return nil
}
