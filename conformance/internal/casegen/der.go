package casegen

import (
	"bytes"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
)

// These spell DER by hand, so that a table can write what no encoder would.

func seq(parts ...[]byte) []byte { return der.Wrap(slices.Concat(parts...), 0, der.Sequence) }

func field(n uint8, parts ...[]byte) []byte {
	return der.Wrap(slices.Concat(parts...), 0, der.Field(n))
}

func octets[T ~[]byte | ~string](b T) []byte { return der.AppendBytes(nil, b) }
func number(n uint64) []byte                 { return der.AppendUint(nil, n) }
func boolean(v bool) []byte                  { return der.AppendBool(nil, v) }
func filler(b byte, n int) []byte            { return bytes.Repeat([]byte{b}, n) }

// hash is an OCTET STRING of 32 equal bytes.
func hash(b byte) []byte { return octets(filler(b, 32)) }

// flipped returns b with one bit of its last byte changed.
func flipped(b []byte) []byte {
	b = bytes.Clone(b)
	b[len(b)-1] ^= 1
	return b
}

// contents returns a value without its tag and length.
func contents(value []byte) []byte {
	if value[1] < 0x80 {
		return value[2:]
	}
	return value[2+value[1]&0x7f:]
}
