package policy

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
)

// An ID names a certificate: the SHA-256 of its issuer's KeyHash and its
// TBSCertificate less the Certificate Transparency poison and SCT list. A
// precertificate and its final certificate have one ID, and so have two
// encodings of one signature.
type ID [sha256.Size]byte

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
