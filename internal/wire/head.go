package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/tree"
)

// A Head is what a map signs. Its body has fixed, big-endian fields:
//
//	version   1 byte
//	revision  8 bytes
//	time      8 bytes, milliseconds since 1970
//	complete  8 bytes, the same, or 0
//	root      32 bytes
//	charter   32 bytes
//
// One to four signatures follow, each the 4-byte hash of a signed-note key and
// its 64-byte Ed25519 signature over "fpki head", a zero byte and the body.
type Head struct {
	Revision uint64
	Time     time.Time
	// Complete is when the map had last caught up with its logs. It is zero until
	// the first time, and Time if the map follows none.
	Complete time.Time
	Root     tree.Hash
	Charter  Hash
}

// DefaultMaxAge is how old a head's Complete may be, unless a rule says otherwise.
const DefaultMaxAge = 24 * time.Hour

// HeadBodySize is the length of a head without its signatures.
const HeadBodySize = 1 + 3*8 + 2*tree.HashSize

const (
	signatureSize = 4 + 64
	// No note contains a zero byte, so the key can sign checkpoints too.
	headContext = "fpki head\x00"
)

// Sign returns the head with a signature from each signer.
func (h *Head) Sign(signers ...note.Signer) ([]byte, error) {
	if len(signers) == 0 || len(signers) > maxSignatures {
		return nil, fmt.Errorf("a head takes 1 to %d signing keys, not %d", maxSignatures, len(signers))
	}
	b := []byte{Version}
	b = binary.BigEndian.AppendUint64(b, h.Revision)
	b = binary.BigEndian.AppendUint64(b, uint64(max(h.Time.UnixMilli(), 0)))
	b = binary.BigEndian.AppendUint64(b, uint64(max(h.Complete.UnixMilli(), 0)))
	b = append(append(b, h.Root[:]...), h.Charter[:]...)
	message := signedMessage(b)
	for _, s := range signers {
		sig, err := s.Sign(message)
		if err != nil {
			return nil, fmt.Errorf("signing the head: %w", err)
		}
		b = append(binary.BigEndian.AppendUint32(b, s.KeyHash()), sig...)
	}
	if _, err := ParseHead(b); err != nil { // no client would take it
		return nil, err
	}
	return b, nil
}

// ParseHead reads a signed head and checks no signature.
func ParseHead(signed []byte) (Head, error) {
	if len(signed) > 0 && signed[0] != Version {
		return Head{}, fmt.Errorf("bad head: %w", &der.VersionError{Found: uint64(signed[0]), Known: Version})
	}
	n := len(signed) - HeadBodySize
	if n < signatureSize || n > maxSignatures*signatureSize || n%signatureSize != 0 {
		return Head{}, fmt.Errorf("bad head: %d bytes are not a body and 1 to %d signatures", len(signed), maxSignatures)
	}
	at, complete := binary.BigEndian.Uint64(signed[9:]), binary.BigEndian.Uint64(signed[17:])
	switch {
	case at >= 1<<48:
		return Head{}, errors.New("bad head: its time is out of range")
	case complete > at:
		return Head{}, errors.New("bad head: it is complete through a time after its own")
	}
	h := Head{
		Revision: binary.BigEndian.Uint64(signed[1:]),
		Time:     time.UnixMilli(int64(at)).UTC(),
		Root:     tree.Hash(signed[25:57]),
		Charter:  Hash(signed[57:HeadBodySize]),
	}
	if complete != 0 {
		h.Complete = time.UnixMilli(int64(complete)).UTC()
	}
	return h, nil
}

// VerifyHead checks that one of keys has signed a head, and returns its index.
func VerifyHead(signed []byte, keys []note.Verifier) (int, error) {
	if _, err := ParseHead(signed); err != nil {
		return 0, err
	}
	message := signedMessage(signed)
	err := fmt.Errorf("the head is signed by key %x, which is not among the map's keys in the trust package", signed[HeadBodySize:][:4])
	for i, key := range keys {
		for sig := signed[HeadBodySize:]; len(sig) > 0; sig = sig[signatureSize:] {
			if binary.BigEndian.Uint32(sig) != key.KeyHash() {
				continue
			}
			if key.Verify(message, sig[4:signatureSize]) {
				return i, nil
			}
			err = errors.New("the head's signature is wrong")
		}
	}
	return 0, err
}

func signedMessage(signed []byte) []byte {
	return append([]byte(headContext), signed[:HeadBodySize]...)
}
