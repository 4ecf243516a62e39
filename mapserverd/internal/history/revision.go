package history

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
)

const (
	version = 1
	// MaxRevision is the most bytes in one Revision. A few megabytes are usual.
	MaxRevision = 256 << 20

	sealContext = "fpki changes\x00"
	maxSeals    = 4
)

// A Revision is a head with the changes that led to it, or with one part of its snapshot.
type Revision struct {
	Head    []byte   // signed, for wire.ParseHead
	Part    uint64   // 0 for a revision's own changes; a snapshot's parts count from 1
	More    bool     // another part follows
	Changes []byte   // for ParseChanges
	Seals   [][]byte // each a key's 4-byte hash and its signature
}

func (r *Revision) sealed() []byte {
	b := binary.BigEndian.AppendUint64(append([]byte(sealContext), r.Head[:wire.HeadBodySize]...), r.Part)
	more, sum := byte(0), sha256.Sum256(r.Changes)
	if r.More {
		more = 1
	}
	return append(append(b, more), sum[:]...)
}

// Seal replaces the seals with one from each signer.
func (r *Revision) Seal(signers ...note.Signer) error {
	if _, err := wire.ParseHead(r.Head); err != nil {
		return err
	}
	message := r.sealed()
	r.Seals = nil
	for _, s := range signers {
		sig, err := s.Sign(message)
		if err != nil {
			return fmt.Errorf("sealing the changes: %w", err)
		}
		r.Seals = append(r.Seals, append(binary.BigEndian.AppendUint32(nil, s.KeyHash()), sig...))
	}
	return nil
}

// Verify checks that one of keys has signed the head, and one has sealed the rest to it.
func (r *Revision) Verify(keys []note.Verifier) (wire.Head, error) {
	if _, err := wire.VerifyHead(r.Head, keys); err != nil {
		return wire.Head{}, err
	}
	message := r.sealed()
	for _, seal := range r.Seals {
		if len(seal) > 4 && slices.ContainsFunc(keys, func(key note.Verifier) bool {
			return key.KeyHash() == binary.BigEndian.Uint32(seal) && key.Verify(message, seal[4:])
		}) {
			return wire.ParseHead(r.Head)
		}
	}
	return wire.Head{}, errors.New("the changes are not sealed by one of the map's keys")
}

// Marshal returns the form that ParseRevision reads.
func (r *Revision) Marshal() []byte { return r.append(nil) }

func (r *Revision) append(b []byte) []byte {
	b = slices.Grow(b, len(r.Changes)+1024)
	start := len(b)
	b = der.AppendBool(der.AppendUint(der.AppendBytes(der.AppendUint(b, version), r.Head), r.Part), r.More)
	return der.Wrap(der.AppendList(der.AppendBytes(b, r.Changes), r.Seals), start, der.Sequence)
}

// ParseRevision checks no signature. The result refers to data.
func ParseRevision(data []byte) (*Revision, error) {
	in := der.NewReader(data)
	outer := in.Enter(der.Sequence, "revision")
	in.Version(version)
	r := &Revision{Head: in.Bytes("head"), Part: in.Uint(math.MaxInt64, "part"), More: in.Bool("more flag"), Changes: in.Bytes("changes"), Seals: in.List(maxSeals, "seals")}
	in.Leave(outer)
	err := in.Close()
	if err == nil {
		_, err = wire.ParseHead(r.Head)
	}
	if err != nil {
		return nil, fmt.Errorf("bad revision: %w", err)
	}
	return r, nil
}

// Write sends r as a Reader expects it: after its length, in four bytes.
func Write(w io.Writer, r *Revision) error {
	b := r.append(make([]byte, 4))
	binary.BigEndian.PutUint32(b, uint32(min(len(b)-4, math.MaxInt32)))
	_, err := w.Write(b)
	return err
}

// A Reader takes revisions off a stream, and holds one at a time.
type Reader struct {
	from io.Reader
	more bool
}

// NewReader reads a reply from ChangesPath or SnapshotPath.
func NewReader(from io.Reader) *Reader { return &Reader{from: from} }

// Next returns io.EOF at the end, and io.ErrUnexpectedEOF if that comes within a
// revision or a snapshot.
func (r *Reader) Next() (*Revision, error) {
	var length [4]byte
	if _, err := io.ReadFull(r.from, length[:]); errors.Is(err, io.EOF) && r.more {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	n := int64(binary.BigEndian.Uint32(length[:]))
	if n > MaxRevision {
		return nil, fmt.Errorf("a revision has %d bytes, and the limit is %d", n, MaxRevision)
	}
	data, err := readSized(r.from, int(n))
	if errors.Is(err, io.EOF) {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	rev, err := ParseRevision(data)
	r.more = err == nil && rev.More
	return rev, err
}

// readSized reads n bytes, and makes room for them only once an eighth has come. So a
// length that is only claimed costs little, and a true one a seventh more than itself.
func readSized(from io.Reader, n int) (data []byte, err error) {
	if n > 64<<10 {
		if data, err = readSized(from, n/8); err != nil {
			return nil, err
		}
	}
	whole := make([]byte, n)
	_, err = io.ReadFull(from, whole[copy(whole, data):])
	return whole, err
}
