package certfile

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// pemReader reads PEM by itself because encoding/pem passes over a broken block
// without a word, knows no lines and needs the whole file.
type pemReader struct {
	*scanner

	label     string // of the open block
	begin     int    // its line, or 0 between blocks
	body      []byte // its base64 so far
	encrypted bool
	tooLarge  bool
}

func (s *scanner) scanPEM(r io.Reader) error {
	p := &pemReader{scanner: s}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, MaxBlockSize)
	n := 0
	for !s.stopped && lines.Scan() {
		n++
		p.line(n, lines.Bytes())
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("line %d is over the limit of %d bytes", n+1, MaxBlockSize)
	} else if err != nil {
		return err
	}
	p.abandon()
	return nil
}

// line takes markers anywhere in a line: files get joined without a line end,
// and blocks get indented or put on one line.
func (p *pemReader) line(n int, text []byte) {
	if p.begin == 0 && isComment(text) {
		return // a block that is commented out must not count
	}
	for {
		before, word, label, after := cutMarker(text)
		if p.begin != 0 {
			p.add(before)
		}
		switch {
		case word == "":
			return
		case word == "BEGIN":
			p.abandon()
			*p = pemReader{scanner: p.scanner, label: label, begin: n, body: p.body[:0]}
		case p.begin == 0:
			p.fault(n, fmt.Errorf("a %.40q block ends here, but its BEGIN line is missing or damaged", label))
		case label != p.label:
			p.abandon()
		default:
			p.end()
		}
		text = after
	}
}

// isComment looks past a byte-order mark too, which joined files have inside.
func isComment(line []byte) bool {
	return bytes.HasPrefix(bytes.TrimLeftFunc(line, func(r rune) bool {
		return unicode.IsSpace(r) || r == '\ufeff' || r == utf8.RuneError
	}), []byte("#"))
}

// cutMarker finds the first "-----BEGIN label-----" or "-----END label-----".
// The word is "" if there is none.
func cutMarker(text []byte) (before []byte, word, label string, after []byte) {
	const dashes = "-----"
	for at := 0; ; at++ {
		i := bytes.Index(text[at:], []byte(dashes))
		if i < 0 {
			return text, "", "", nil
		}
		at += i
		for _, word := range []string{"BEGIN", "END"} {
			if rest, ok := bytes.CutPrefix(text[at+len(dashes):], []byte(word+" ")); ok {
				if label, after, ok := bytes.Cut(rest, []byte(dashes)); ok {
					return text[:at], word, string(label), after
				}
			}
		}
	}
}

func (p *pemReader) add(text []byte) {
	if len(p.body) == 0 && bytes.IndexByte(text, ':') >= 0 { // a header
		p.encrypted = p.encrypted || bytes.Contains(text, []byte("ENCRYPTED"))
		return
	}
	if p.tooLarge = p.tooLarge || len(p.body)+len(text) > MaxBlockSize; p.tooLarge {
		return
	}
	if isUnbroken(text) { // as nearly every line is, and splitting one is slow
		p.body = append(p.body, text...)
		return
	}
	for field := range bytes.FieldsSeq(text) {
		p.body = append(p.body, field...)
	}
}

// isUnbroken reports whether text is all printable ASCII, with no space.
func isUnbroken(text []byte) bool {
	const each = 0x0101010101010101 // eight bytes at a time: one out of range sets its top bit
	for ; len(text) >= 8; text = text[8:] {
		if word := binary.LittleEndian.Uint64(text); (word|(word-each*'!')|(word+each))&(each*0x80) != 0 {
			return false
		}
	}
	for _, c := range text {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return true
}

// abandon reports the open block, if there is one.
func (p *pemReader) abandon() {
	if p.begin != 0 {
		p.fault(p.begin, fmt.Errorf("the %.40q block is cut off: its END line is missing or damaged", p.label))
		p.begin = 0
	}
}

func (p *pemReader) end() {
	b := Block{Kind: kindOfLabel(p.label), Line: p.begin}
	p.begin = 0
	if p.encrypted && b.Kind == privateKey {
		b.Kind = encryptedKey
	}
	if b.Kind == other {
		p.found(b) // perhaps not even base64, as with PGP
		return
	}
	var err error
	b.DER, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(p.body, "="))
	switch {
	case p.tooLarge:
		err = fmt.Errorf("the %.40q block is over the limit of %d bytes", p.label, MaxBlockSize)
	case err != nil && bytes.HasPrefix(p.body, []byte(`\`)):
		err = fmt.Errorf("the %.40q block has \\n for its line ends, as in a JSON string: take it out with `jq -r`", p.label)
	case err != nil || len(b.DER) == 0:
		err = fmt.Errorf("the %.40q block is damaged: it is not base64", p.label)
	case p.label == "TRUSTED CERTIFICATE":
		b.DER, err = cutTrustSettings(b.DER)
	case b.Kind == Certificate && kindOfDER(b.DER) == pkcs7: // as Windows CAs label it
		b.Kind = pkcs7
	case (b.Kind == Certificate || b.Kind == CRL) && !isSequence(b.DER):
		err = fmt.Errorf("the %.40q block is damaged: a part is missing, or it is not DER", p.label)
	}
	if err != nil {
		p.fault(b.Line, err)
		return
	}
	p.found(b)
}

func kindOfLabel(label string) Kind {
	switch label {
	case "CERTIFICATE", "X509 CERTIFICATE", "X.509 CERTIFICATE", "TRUSTED CERTIFICATE":
		return Certificate
	case "X509 CRL", "CRL":
		return CRL
	case "PKCS7", "PKCS #7 SIGNED DATA", "CMS":
		return pkcs7
	case "PKCS12":
		return pkcs12
	case "CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST":
		return request
	case "ENCRYPTED PRIVATE KEY":
		return encryptedKey
	case "OPENSSH PRIVATE KEY":
		return openSSHKey
	}
	if strings.HasSuffix(label, "PRIVATE KEY") {
		return privateKey
	}
	return other
}
