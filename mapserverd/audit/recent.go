package audit

import (
	"encoding/binary"
	"os"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/wire"
)

const (
	recentSlots = 1 << 14
	slotSize    = 384 // a length, and a head with four signatures
)

// recent holds the last audited heads, each in the slot that its revision picks, so
// that most heads are judged without the map's help. A head has its own version and
// signature, so a slot that is torn or unknown reads as empty.
type recent struct {
	file *os.File
	keys []note.Verifier
}

func openRecent(path string, keys []note.Verifier) (*recent, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	return &recent{file, keys}, err
}

func slot(revision uint64) int64 { return int64(revision%recentSlots) * slotSize }

func (r *recent) put(revision uint64, signed []byte) error {
	b := make([]byte, slotSize)
	binary.BigEndian.PutUint16(b, uint16(copy(b[2:], signed)))
	_, err := r.file.WriteAt(b, slot(revision))
	return err
}

// get returns nil for a revision that is not there.
func (r *recent) get(revision uint64) []byte {
	b := make([]byte, slotSize)
	if _, err := r.file.ReadAt(b, slot(revision)); err != nil {
		return nil
	}
	signed := b[2:min(slotSize, 2+int(binary.BigEndian.Uint16(b)))]
	if head, err := wire.ParseHead(signed); err != nil || head.Revision != revision {
		return nil
	}
	if _, err := wire.VerifyHead(signed, r.keys); err != nil {
		return nil
	}
	return signed
}
