// Package wire is what travels between a map and its clients. A client calls
// ParseAnswer, VerifyHead and Answer.Check; a map calls the Marshal and Append
// functions. Each format is set out at its type, and docs/protocol.md tells how
// they work together.
//
// Everything but the head is DER with implicit tags, where Bytes is an OCTET
// STRING, Hash one of 32 bytes, and Time an INTEGER of seconds since 1970.
// Parsed values point into their input.
package wire

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"sync"
)

// Version is the version of the head, the answer and the charter, and so of
// all that they refer to.
const Version = 1

// A Hash names a blob: a page, a charter or another piece of content that a
// map serves by the SHA-256 of its bytes.
type Hash [sha256.Size]byte

// Sum returns the Hash of a blob.
func Sum(blob []byte) Hash { return sha256.Sum256(blob) }

// String returns the hash in hexadecimal.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText returns the form of String.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads the form of String.
func (h *Hash) UnmarshalText(text []byte) error {
	b, err := hex.DecodeString(string(text))
	if err != nil || len(b) != len(h) {
		return fmt.Errorf("%.100q is not a hash: want 64 hexadecimal digits", text)
	}
	*h = Hash(b)
	return nil
}

// A compressor holds about a megabyte of tables, too much to make per page.
var compressors = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.DefaultCompression) // fails only on a bad level
	return w
}}

// Deflate returns a blob as it travels: raw DEFLATE, which also takes out the
// chains that the members of a page have in common.
func Deflate(blob []byte) []byte {
	var out bytes.Buffer
	w := compressors.Get().(*flate.Writer)
	defer compressors.Put(w)
	w.Reset(&out)
	_, _ = w.Write(blob) // a bytes.Buffer takes everything
	_ = w.Close()
	return out.Bytes()
}

type decompressor interface {
	io.Reader
	flate.Resetter
}

var decompressors = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// Inflate undoes Deflate, for a blob of at most limit bytes.
func Inflate(compressed []byte, limit int) ([]byte, error) {
	r := decompressors.Get().(decompressor)
	defer decompressors.Put(r)
	_ = r.Reset(bytes.NewReader(compressed), nil) // it never fails
	blob, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, fmt.Errorf("cannot decompress the blob: %w", err)
	}
	if len(blob) > limit {
		return nil, fmt.Errorf("the blob is larger than %d bytes", limit)
	}
	return blob, nil
}
