package history

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Limits on what a map serves of its log, in bytes.
const (
	MaxCheckpoint = 64 << 10
	MaxTile       = 128 << 10 // of hashes or of heads
)

// A Checkpoint is the text of a C2SP tlog-checkpoint. N is the latest revision.
type Checkpoint struct {
	Origin string
	tlog.Tree
}

// Text returns what is signed as a note.
func (c Checkpoint) Text() string { return fmt.Sprintf("%s\n%d\n%s\n", c.Origin, c.N, c.Hash) }

// ParseCheckpoint reads the text of a note.
func ParseCheckpoint(text string) (c Checkpoint, err error) {
	lines := strings.SplitN(text, "\n", 4)
	if len(lines) < 4 || lines[0] == "" {
		return c, errors.New("bad checkpoint: it needs an origin, a size and a hash")
	}
	c.Origin = lines[0]
	if c.N, err = strconv.ParseInt(lines[1], 10, 56); err != nil || c.N < 0 {
		return Checkpoint{}, errors.New("bad checkpoint: its size is out of range")
	}
	if c.Hash, err = tlog.ParseHash(lines[2]); err != nil || c.Text() != text {
		return Checkpoint{}, errors.New("bad checkpoint: it is not three lines in their usual form")
	}
	return c, nil
}

// OpenCheckpoint reads a signed checkpoint that one of keys has signed.
func OpenCheckpoint(signed []byte, keys []note.Verifier) (Checkpoint, error) {
	if len(signed) > MaxCheckpoint {
		return Checkpoint{}, fmt.Errorf("bad checkpoint: it has over %d bytes", MaxCheckpoint)
	}
	n, err := note.Open(signed, note.VerifierList(keys...))
	if err != nil {
		return Checkpoint{}, fmt.Errorf("bad checkpoint: %q", err.Error())
	}
	return ParseCheckpoint(n.Text)
}

// AppendBundled appends a signed head to a bundle.
func AppendBundled(bundle, head []byte) []byte {
	return append(append(bundle, byte(len(head)>>8), byte(len(head))), head...)
}

// ParseBundle returns the signed heads in a bundle. Each is a leaf, for tlog.RecordHash.
func ParseBundle(bundle []byte) (heads [][]byte, err error) {
	for in := cryptobyte.String(bundle); !in.Empty(); {
		var head cryptobyte.String
		if len(heads) == 1<<TileHeight || !in.ReadUint16LengthPrefixed(&head) {
			return nil, fmt.Errorf("bad bundle: it is cut short or too long after %d heads", len(heads))
		}
		heads = append(heads, head)
	}
	return heads, nil
}
