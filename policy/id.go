package policy

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certid"
)

// An ID names a certificate: the SHA-256 of its issuer's KeyHash and its
// TBSCertificate less the Certificate Transparency poison and SCT list. A
// precertificate and its final certificate have one ID, and so have two
// encodings of one signature.
type ID [sha256.Size]byte

// IDOf returns the ID of a certificate or precertificate. It checks that issuer has
// signed it, since a statement with a wrong ID would be about nothing. For what a
// precertificate signing certificate has signed, pass the final certificate.
func IDOf(c, issuer *x509.Certificate) (ID, error) {
	if c == nil || issuer == nil {
		return ID{}, errors.New("certificate ID: the certificate or its issuer is nil")
	}
	if err := issuer.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature); err != nil {
		return ID{}, fmt.Errorf("certificate ID: %.200q has not signed the certificate: %w", issuer.Subject, err)
	}
	if precertSigning := (asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 4}); slices.ContainsFunc(issuer.UnknownExtKeyUsage, precertSigning.Equal) {
		return ID{}, fmt.Errorf("certificate ID: %.200q only signs precertificates: pass the final certificate and its issuer", issuer.Subject)
	}
	return certid.Of(c, nil, issuer.RawSubjectPublicKeyInfo)
}

// String returns the ID in hexadecimal.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText returns the form of String.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the form of String.
func (id *ID) UnmarshalText(text []byte) error {
	b, err := hex.DecodeString(string(text))
	if err != nil || len(b) != len(id) {
		return fmt.Errorf("%.100q is not a certificate ID: want 64 hexadecimal digits", text)
	}
	*id = ID(b)
	return nil
}
