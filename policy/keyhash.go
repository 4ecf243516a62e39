package policy

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
)

// A KeyHash names a public key: the SHA-256 of its SubjectPublicKeyInfo.
type KeyHash [sha256.Size]byte

// HashKey returns the KeyHash of a DER SubjectPublicKeyInfo, such as a
// certificate's RawSubjectPublicKeyInfo.
func HashKey(spki []byte) KeyHash { return sha256.Sum256(spki) }

// ParseKeyHash reads a key hash as pinning tools write it, "sha256/<base64>".
// The prefix is optional, and hexadecimal works too, with or without colons.
func ParseKeyHash(s string) (KeyHash, error) {
	text := strings.TrimSpace(s)
	if len(text) > 7 && (strings.EqualFold(text[:7], "sha256/") || strings.EqualFold(text[:7], "sha256:")) {
		text = text[7:]
	}
	if b, err := hex.DecodeString(strings.ReplaceAll(text, ":", "")); err == nil && len(b) == sha256.Size {
		return KeyHash(b), nil
	}
	// curl writes two slashes, but a slash may also begin the base64.
	for _, t := range []string{text, strings.TrimPrefix(text, "/")} {
		if b, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(t, "=")); err == nil && len(b) == sha256.Size {
			return KeyHash(b), nil
		}
	}
	return KeyHash{}, fmt.Errorf("%.100q is not a key hash: want sha256/ and 32 bytes in base64 or hexadecimal", s)
}

// String returns "sha256/<base64>".
func (k KeyHash) String() string { return "sha256/" + base64.StdEncoding.EncodeToString(k[:]) }

// MarshalText returns the form of String.
func (k KeyHash) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads what ParseKeyHash reads.
func (k *KeyHash) UnmarshalText(text []byte) (err error) {
	*k, err = ParseKeyHash(string(text))
	return err
}
