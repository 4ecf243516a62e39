package textfile

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	mark       = "\ufeff"
	sampleSize = 512
)

// IsDER reports whether data, of which the first five bytes are enough, begins
// like a certificate, CRL, key or bundle in binary form. Text never does.
func IsDER(data []byte) bool {
	const sequence, integer, oid = 0x30, 0x02, 0x06
	if len(data) < 5 || data[0] != sequence {
		return false
	}
	// A long length is not UTF-8, and these tags are control characters.
	return data[1] >= 0x80 && data[1] <= 0x84 ||
		data[1] != 0 && (data[2] == integer || data[2] == oid || data[2] == sequence && data[4] == oid)
}

// detect returns the encoding of text that begins with head, or nil for UTF-8.
// The decoders keep a byte-order mark, as its UTF-8.
func detect(head []byte) encoding.Encoding {
	// Without a mark, the zero halves of ASCII characters give UTF-16 away.
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	zerosAt := func(i int) bool { return zeros[i] > len(head)/32 && zeros[i] > 4*zeros[1-i] }
	begins := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case begins(mark):
		return nil
	case begins("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case begins("\xfe\xff"), zerosAt(0) && !begins("\xff\xfe"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case begins("\xff\xfe"), zerosAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return nil
}
