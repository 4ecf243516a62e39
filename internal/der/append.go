// Package der writes and reads the few kinds of DER value that fpki's formats
// are made of. Write with the Append functions and read with NewReader.
//
// Reading is cryptobyte's, with the error checks gathered at the end. Writing
// appends in place, as a map encodes an answer for every lookup and
// cryptobyte.Builder allocates for each nested value.
package der

import (
	"math/bits"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"
)

// A Tag is the first byte of a value.
type Tag = asn1.Tag

// Sequence is the tag of a SEQUENCE or SEQUENCE OF.
const Sequence = asn1.SEQUENCE

// Field returns the tag of a SEQUENCE that is implicitly tagged [n].
func Field(n uint8) Tag { return Tag(n).ContextSpecific().Constructed() }

// Wrap turns b[start:] into the contents of a value with the given tag.
func Wrap(b []byte, start int, tag Tag) []byte {
	var buf [10]byte
	return slices.Insert(b, start, appendHeader(buf[:0], tag, len(b)-start)...)
}

// AppendBytes appends an OCTET STRING.
func AppendBytes[T ~[]byte | ~string](b []byte, v T) []byte {
	return append(appendHeader(b, asn1.OCTET_STRING, len(v)), v...)
}

// AppendList appends a SEQUENCE OF OCTET STRING.
func AppendList[T ~[]byte | ~string](b []byte, list []T) []byte {
	start := len(b)
	for _, v := range list {
		b = AppendBytes(b, v)
	}
	return Wrap(b, start, Sequence)
}

// AppendUint appends an INTEGER.
func AppendUint(b []byte, v uint64) []byte {
	n := bits.Len64(v)/8 + 1 // with room for the sign bit
	return appendBigEndian(append(b, byte(asn1.INTEGER), byte(n)), v, n)
}

// AppendBool appends a BOOLEAN.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, byte(asn1.BOOLEAN), 1, 0xff)
	}
	return append(b, byte(asn1.BOOLEAN), 1, 0)
}

// AppendTime appends an INTEGER of seconds since 1970. The zero Time is 0.
func AppendTime(b []byte, t time.Time) []byte {
	return AppendUint(b, uint64(min(max(t.Unix(), 0), maxSeconds)))
}

// maxSeconds is the end of the year 9999, as far as X.509 goes.
const maxSeconds = 253402300799

func appendHeader(b []byte, tag Tag, length int) []byte {
	if length < 0x80 {
		return append(b, byte(tag), byte(length))
	}
	n := (bits.Len(uint(length)) + 7) / 8
	return appendBigEndian(append(b, byte(tag), 0x80|byte(n)), uint64(length), n)
}

func appendBigEndian(b []byte, v uint64, n int) []byte {
	for i := n - 1; i >= 0; i-- {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}
