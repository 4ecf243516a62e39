package certs

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Verify validates one chain for a TLS server at the given time. The
// intermediates run from the leaf's issuer upwards and may be none. The anchor
// is a bare key, so no name, date or constraint of a certificate for it applies.
//
// A nil error means that each certificate was signed by the next, so a caller
// may take every key on the chain as lying between the leaf and the anchor.
func (l *Leaf) Verify(intermediates []*x509.Certificate, anchorSPKI []byte, at time.Time) error {
	if at.IsZero() {
		return errors.New("no time to validate the chain at") // Go would use the system's clock
	}
	leaf := *l.Certificate
	leaf.UnhandledCriticalExtensions = l.Unhandled()
	if l.Signer != nil {
		if err := l.verifySigner(&leaf, at); err != nil {
			return err
		}
		// The signer stands in for the leaf in signatures alone. Its issuer's
		// constraints then meet the leaf's names, as they will in the final
		// certificate, and the signer adds nothing to the length of the path.
		leaf.RawTBSCertificate = l.Signer.RawTBSCertificate
		leaf.Signature, leaf.SignatureAlgorithm = l.Signer.Signature, l.Signer.SignatureAlgorithm
		leaf.RawIssuer, leaf.AuthorityKeyId = l.Signer.RawIssuer, l.Signer.AuthorityKeyId
	}
	path := append(append(make([]*x509.Certificate, 0, len(intermediates)+2), &leaf), intermediates...)
	anchor, err := Anchor(anchorSPKI, path[len(path)-1].RawIssuer)
	if err != nil {
		return err
	}
	return verifyPath(append(path, anchor), at)
}

func (l *Leaf) verifySigner(leaf *x509.Certificate, at time.Time) error {
	if err := l.checkSignerRole(); err != nil {
		return err
	}
	signer := *l.Signer
	signer.ExtKeyUsage, signer.UnknownExtKeyUsage = nil, nil // they would rule out TLS
	if err := verifyPath([]*x509.Certificate{leaf, &signer}, at); err != nil {
		return fmt.Errorf("precertificate signing certificate: %w", err)
	}
	return nil
}

// verifyPath has Go validate path, which runs from a leaf to an anchor.
func verifyPath(path []*x509.Certificate, at time.Time) error {
	// With a pool of our own Go never turns to the system's verifier.
	opts := x509.VerifyOptions{Roots: x509.NewCertPool(), CurrentTime: at}
	opts.Roots.AddCert(path[len(path)-1])
	if len(path) > 2 {
		opts.Intermediates = x509.NewCertPool()
		for _, c := range path[1 : len(path)-1] {
			opts.Intermediates.AddCert(c)
		}
	}
	chains, err := path[0].Verify(opts)
	if err != nil {
		return err
	}
	for _, chain := range chains {
		if slices.Equal(chain, path) {
			return nil
		}
	}
	return errors.New("the chain is out of order or holds a certificate that is not on the path")
}

// Anchor returns a stand-in for a CA certificate that has the given key and
// subject, never expires and constrains nothing.
func Anchor(spki, rawSubject []byte) (*x509.Certificate, error) {
	key, err := x509.ParsePKIXPublicKey(spki)
	if err != nil {
		return nil, fmt.Errorf("the CA's key: %w", err)
	}
	anchor := &x509.Certificate{
		Raw:                     spki, // a pool tells its members apart by this
		RawSubjectPublicKeyInfo: spki,
		RawSubject:              rawSubject,
		PublicKey:               key,
		Version:                 3,
		BasicConstraintsValid:   true,
		IsCA:                    true,
		MaxPathLen:              -1,
		NotAfter:                time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	switch key.(type) {
	case *rsa.PublicKey:
		anchor.PublicKeyAlgorithm = x509.RSA
	case *ecdsa.PublicKey:
		anchor.PublicKeyAlgorithm = x509.ECDSA
	case ed25519.PublicKey:
		anchor.PublicKeyAlgorithm = x509.Ed25519
	default:
		return nil, fmt.Errorf("the CA's key, a %T, cannot sign certificates", key)
	}
	return anchor, nil
}

// Window returns the first and the last moment at which the leaf, its Signer and
// the intermediates are all in date. If they never are, notAfter is the earlier.
func (l *Leaf) Window(intermediates []*x509.Certificate) (notBefore, notAfter time.Time) {
	notBefore, notAfter = l.NotBefore, l.NotAfter
	narrow := func(c *x509.Certificate) {
		if c.NotBefore.After(notBefore) {
			notBefore = c.NotBefore
		}
		if c.NotAfter.Before(notAfter) {
			notAfter = c.NotAfter
		}
	}
	if l.Signer != nil {
		narrow(l.Signer)
	}
	for _, c := range intermediates {
		narrow(c)
	}
	return notBefore, notAfter
}
