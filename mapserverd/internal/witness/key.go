// Package witness gets a map's checkpoints cosigned, and checks cosignatures. An
// auditor calls NewQuorum, then Quorum.Check. A map calls NewClient for each
// witness, then NewPanel and Panel.Run.
//
// A witness cosigns a checkpoint only if it extends the last one that it cosigned.
// The formats are c2sp.org/tlog-witness and the Ed25519 kind of
// c2sp.org/tlog-cosignature.
package witness

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	algEd25519     = 1
	algCosignature = 4

	timeSize = 8
	maxName  = 255
)

// A Key is a witness's public key. It is a note.Verifier of cosignatures.
type Key struct {
	name   string
	hash   uint32
	public [ed25519.PublicKeySize]byte
}

// ParseKey reads a verifier key: NAME+HASH+BASE64. Some lists give a witness's key as
// that of a plain note signer, so that form is taken too, for the same witness.
func ParseKey(text string) (Key, error) {
	if strings.HasPrefix(text, "PRIVATE+KEY+") {
		return Key{}, errors.New("this is a private key, and a witness's verifier key is wanted")
	}
	name, rest, _ := strings.Cut(text, "+")
	hash, encoded, _ := strings.Cut(rest, "+")
	raw, err := base64.StdEncoding.DecodeString(encoded)
	unfit := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }
	switch {
	case err != nil || len(raw) == 0 || name == "" || len(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unfit):
		return Key{}, fmt.Errorf("%.80q is not a witness's key, which reads NAME+HASH+BASE64", text)
	case raw[0] != algCosignature && raw[0] != algEd25519 || len(raw) != 1+ed25519.PublicKeySize:
		return Key{}, fmt.Errorf("the key of witness %s is not an Ed25519 key", name)
	case hash != fmt.Sprintf("%08x", keyHash(name, raw[0], raw[1:])):
		return Key{}, fmt.Errorf("the key of witness %s does not match its hash: copy it again", name)
	}
	return Key{name, keyHash(name, algCosignature, raw[1:]), [ed25519.PublicKeySize]byte(raw[1:])}, nil
}

func keyHash(name string, alg byte, public []byte) uint32 {
	sum := sha256.Sum256(append(append([]byte(name), '\n', alg), public...))
	return binary.BigEndian.Uint32(sum[:])
}

// Name returns the witness's name, which is printable.
func (k Key) Name() string { return k.name }

// KeyHash returns the number that begins the key's cosignatures.
func (k Key) KeyHash() uint32 { return k.hash }

// String returns the key as ParseKey reads it.
func (k Key) String() string {
	return fmt.Sprintf("%s+%08x+%s", k.name, k.hash, base64.StdEncoding.EncodeToString(append([]byte{algCosignature}, k.public[:]...)))
}

// Verify reports whether sig, a time and a signature, is a cosignature of a note's text.
func (k Key) Verify(text, sig []byte) bool {
	if len(sig) != timeSize+ed25519.SignatureSize {
		return false
	}
	message := fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", binary.BigEndian.Uint64(sig), text)
	return ed25519.Verify(k.public[:], message, sig[timeSize:])
}
