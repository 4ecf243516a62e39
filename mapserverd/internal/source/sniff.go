package source

import (
	"bytes"
	"crypto/sha256"
	"regexp"

	"github.com/fpki-go/fpki/internal/textfile"
)

// headSize is how much of a file decides its kind.
const headSize = 64 << 10

// A kind is what a file seems to be from its head. A damaged file has to keep
// its kind, or in a folder it would be passed over without a word.
type kind int

const (
	kindTile kind = iota
	kindEntries
	kindLoose    // certificates and CRLs
	kindDoubtful // nothing says so yet, but some may follow
	kindOtherJSON
	kindOtherBinary
)

var (
	jsonStart  = regexp.MustCompile(`^\s*(\[\s*)?\{\s*["}]`)
	emptyReply = regexp.MustCompile(`^\s*\{\s*"entries"\s*:\s*\[\s*\]`)

	// These tell the thing itself from a mention of it in a README.
	realEntry = regexp.MustCompile(`"leaf_input"\s*:\s*"AAAA[\w+/\\]{40}`)
	realPEM   = regexp.MustCompile(`-----BEGIN [^-]*-----\s*M[\w+/]{40}|[\w+/]{40}\s+[\w+/=]*\s*-----END `)
)

func sniff(head []byte) kind {
	switch {
	case bytes.HasPrefix(head, []byte("-----BEGIN CERTIFICATE-----")):
		return kindLoose
	case textfile.IsDER(head):
		return sniffDER(head)
	case isTile(head):
		return kindTile
	}
	text := textfile.Decode(head)
	isJSON := jsonStart.Match(text)
	beforePEM, _, _ := bytes.Cut(text, []byte("-----BEGIN "))
	switch {
	case isJSON && (bytes.Contains(text, []byte(`"leaf_input"`)) || bytes.Contains(text, []byte(`"extra_data"`)) || emptyReply.Match(text)):
		return kindEntries
	case isJSON:
		return kindOtherJSON
	case bytes.IndexByte(beforePEM, 0) >= 0:
		return kindOtherBinary
	case realEntry.Match(text):
		return kindEntries
	case realPEM.Match(text):
		return kindLoose
	}
	return kindDoubtful
}

// sniffDER goes by the first field: keys and PKCS #12 begin with a number.
func sniffDER(head []byte) kind {
	const sequence, oid = 0x30, 0x06
	first := 2
	if head[1] > 0x80 {
		first += int(head[1] & 0x7f)
	}
	if first < len(head) && (head[first] == sequence || head[first] == oid) {
		return kindLoose
	}
	return kindDoubtful
}

// isTile reports whether a file begins as a data tile does: with a time before
// the year 2100, an entry type, and some DER after its length.
func isTile(head []byte) bool {
	if len(head) < 64 || head[0] != 0 || head[1] != 0 || head[2] > 3 || head[8] != 0 || head[9] > 1 {
		return false
	}
	signed := head[10+sha256.Size*int(head[9]):]
	return signed[0] == 0 && textfile.IsDER(signed[3:])
}
