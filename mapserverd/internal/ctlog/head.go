package ctlog

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// maxTreeSize keeps the arithmetic on indexes from overflowing.
const maxTreeSize = 1 << 56

// A Head is a log's signed tree head or checkpoint. Get one from Reader.Head or
// Reader.ParseHead, which check it.
type Head struct {
	Size      int64     `json:"size"`
	Root      tlog.Hash `json:"root"`
	Timestamp uint64    `json:"timestamp"` // in milliseconds since 1970, by the log's clock
	Signed    []byte    `json:"signed"`    // as the log served it
}

// Time returns the Timestamp.
func (h Head) Time() time.Time { return time.UnixMilli(int64(h.Timestamp)).UTC() }

// Head fetches the log's head and checks its signature. It is Read that compares
// it with the last one.
func (r *Reader) Head(ctx context.Context) (Head, error) {
	signed, err := r.protocol.signedHead(ctx)
	if err != nil {
		return Head{}, retryable(ctx, err)
	}
	head, err := r.ParseHead(signed)
	if err != nil {
		return Head{}, retryable(ctx, fmt.Errorf("%s: %w", r.log.URL, err))
	}
	return head, nil
}

// ParseHead checks the Signed bytes of a head, such as one that another party kept.
func (r *Reader) ParseHead(signed []byte) (Head, error) {
	parse := r.parseSTH
	if r.log.Tiled {
		parse = r.parseCheckpoint
	}
	head, err := parse(signed)
	switch {
	case err != nil:
		return Head{}, err
	case head.Size < 0 || head.Size > maxTreeSize:
		return Head{}, fmt.Errorf("the head has the impossible size %d", head.Size)
	case head.Size == 0 && head.Root != sha256.Sum256(nil):
		return Head{}, errors.New("the head has no entries, but not the empty tree's root")
	}
	head.Signed = bytes.Clone(signed)
	return head, nil
}

func (r *Reader) parseSTH(signed []byte) (Head, error) {
	var sth struct {
		Size      int64     `json:"tree_size"`
		Timestamp uint64    `json:"timestamp"`
		Root      hashBytes `json:"sha256_root_hash"`
		Signature []byte    `json:"tree_head_signature"`
	}
	if err := json.Unmarshal(signed, &sth); err != nil {
		return Head{}, fmt.Errorf("not a signed tree head: %w", err)
	}
	head := Head{Size: sth.Size, Root: sth.Root, Timestamp: sth.Timestamp}
	if !r.signs(head, sth.Signature) {
		return Head{}, ErrSignature
	}
	return head, nil
}

// hashBytes is a hash that JSON holds as base64, with any escapes.
type hashBytes = [sha256.Size]byte

func (r *Reader) parseCheckpoint(signed []byte) (Head, error) {
	// The signature covers no further lines, so a checkpoint may have none.
	lines := strings.SplitN(string(signed), "\n", 5)
	if len(lines) < 5 || lines[3] != "" {
		return Head{}, errors.New("not a checkpoint of three lines")
	}
	if lines[0] != r.log.Origin {
		return Head{}, fmt.Errorf("the checkpoint's origin is %.100q, but the log list makes it %q: if the log is right, give its line as \"origin\" in the list", lines[0], r.log.Origin)
	}
	size, sizeErr := strconv.ParseInt(lines[1], 10, 64)
	root, rootErr := tlog.ParseHash(lines[2])
	if sizeErr != nil || rootErr != nil || strconv.FormatInt(size, 10) != lines[1] {
		return Head{}, errors.New("the checkpoint's size or root is malformed")
	}
	v := &noteVerifier{r, Head{Size: size, Root: root}}
	if _, err := note.Open(signed, note.VerifierList(v)); err != nil {
		return Head{}, ErrSignature
	}
	return v.head, nil
}

// A noteVerifier checks the RFC6962NoteSignature of c2sp.org/static-ct-api on
// one head, and learns the head's timestamp from it.
type noteVerifier struct {
	r    *Reader
	head Head
}

func (v *noteVerifier) Name() string { return v.r.log.Origin }

func (v *noteVerifier) KeyHash() uint32 {
	id := sha256.Sum256(v.r.log.Key)
	sum := sha256.Sum256(slices.Concat([]byte(v.Name()), []byte{'\n', 5}, id[:]))
	return binary.BigEndian.Uint32(sum[:])
}

func (v *noteVerifier) Verify(_, sig []byte) bool {
	if len(sig) < 8 {
		return false
	}
	v.head.Timestamp = binary.BigEndian.Uint64(sig)
	return v.r.signs(v.head, sig[8:])
}

// signs checks a DigitallySigned over a TreeHeadSignature (RFC 6962, section 3.5).
func (r *Reader) signs(head Head, sig []byte) bool {
	const hashSHA256, withRSA, withECDSA = 4, 1, 3
	if len(sig) < 4 || sig[0] != hashSHA256 || int(binary.BigEndian.Uint16(sig[2:])) != len(sig)-4 {
		return false
	}
	msg := binary.BigEndian.AppendUint64([]byte{0, 1}, head.Timestamp) // version 1, a tree hash
	msg = binary.BigEndian.AppendUint64(msg, uint64(head.Size))
	digest := sha256.Sum256(append(msg, head.Root[:]...))
	switch key := r.key.(type) {
	case *ecdsa.PublicKey:
		return sig[1] == withECDSA && ecdsa.VerifyASN1(key, digest[:], sig[4:])
	case *rsa.PublicKey:
		return sig[1] == withRSA && rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], sig[4:]) == nil
	}
	return false
}
