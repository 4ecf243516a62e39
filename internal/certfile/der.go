package certfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	tag0 = asn1.Tag(0xa0) // [0], constructed
	tag1 = asn1.Tag(0xa1)

	oidSignedData = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"
)

// scanDER reads one element after another. Nothing can be found after a fault.
func (s *scanner) scanDER(in *bufio.Reader) error {
	for offset := int64(0); !s.stopped; {
		head, err := in.Peek(6)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if err != nil && len(bytes.Trim(head, "\r\n\x00 ")) == 0 {
			return nil // the end, perhaps after a line end that a download added
		}
		size, ok := sequenceSize(head)
		switch {
		case bytes.HasPrefix(head, []byte("\x30\x80\x02\x01\x03")): // BER, of indefinite length
			s.found(Block{Kind: pkcs12})
			return nil
		case bytes.HasPrefix(head, []byte("\x30\x80\x06")):
			s.found(Block{Kind: pkcs7})
			return nil
		case !ok:
			s.fault(0, fmt.Errorf("what follows byte %d is not DER", offset))
			return nil
		case size > MaxBlockSize:
			s.fault(0, fmt.Errorf("the DER at byte %d is over the limit of %d bytes", offset, MaxBlockSize))
			return nil
		}
		// The buffer grows with what is there, not with what the header claims.
		der, err := io.ReadAll(io.LimitReader(in, size))
		if err != nil {
			return err
		}
		if int64(len(der)) < size {
			s.fault(0, fmt.Errorf("the DER at byte %d is cut off: it has %d of %d bytes", offset, len(der), size))
			return nil
		}
		s.found(Block{Kind: kindOfDER(der), DER: der})
		offset += size
	}
	return nil
}

// sequenceSize returns the size, header included, of the SEQUENCE that head begins.
func sequenceSize(head []byte) (size int64, ok bool) {
	if len(head) < 2 || asn1.Tag(head[0]) != asn1.SEQUENCE {
		return 0, false
	}
	if head[1] < 0x80 {
		return 2 + int64(head[1]), true
	}
	end := 2 + int(head[1]&0x7f)
	if end == 2 || end > len(head) {
		return 0, false
	}
	for _, c := range head[2:end] {
		size = size<<8 | int64(c)
	}
	return int64(end) + size, true
}

func isSequence(der cryptobyte.String) bool { return der.SkipASN1(asn1.SEQUENCE) && der.Empty() }

// kindOfDER tells the kinds apart by their first fields.
func kindOfDER(der cryptobyte.String) Kind {
	var s, first cryptobyte.String
	var version int
	switch {
	case !der.ReadASN1(&s, asn1.SEQUENCE):
		return other
	case bytes.HasPrefix(s, []byte(oidSignedData)):
		return pkcs7
	case s.PeekASN1Tag(asn1.INTEGER):
		if !s.ReadASN1Integer(&version) {
			return other
		}
		if version == 3 {
			return pkcs12
		}
		return privateKey
	case !s.ReadASN1(&first, asn1.SEQUENCE):
		return other
	case s.PeekASN1Tag(asn1.OCTET_STRING):
		return encryptedKey
	case !s.PeekASN1Tag(asn1.SEQUENCE):
		return other
	case first.PeekASN1Tag(tag0):
		return Certificate
	case !first.SkipOptionalASN1(asn1.INTEGER) || !first.SkipASN1(asn1.SEQUENCE) || !first.SkipASN1(asn1.SEQUENCE):
		return other
	case first.PeekASN1Tag(asn1.UTCTime) || first.PeekASN1Tag(asn1.GeneralizedTime):
		return CRL
	case first.PeekASN1Tag(asn1.SEQUENCE):
		return Certificate // of version 1
	}
	return request
}

// openBundle returns the certificates and CRLs of a SignedData (RFC 2315).
func openBundle(bundle Block) (blocks []Block, ok bool) {
	s := cryptobyte.String(bundle.DER)
	if !s.ReadASN1(&s, asn1.SEQUENCE) || !bytes.HasPrefix(s, []byte(oidSignedData)) || !s.Skip(len(oidSignedData)) ||
		!s.ReadASN1(&s, tag0) || !s.ReadASN1(&s, asn1.SEQUENCE) ||
		!s.SkipASN1(asn1.INTEGER) || !s.SkipASN1(asn1.SET) || !s.SkipASN1(asn1.SEQUENCE) {
		return nil, false
	}
	for _, field := range []struct {
		tag  asn1.Tag
		kind Kind
	}{{tag0, Certificate}, {tag1, CRL}} {
		var list, der cryptobyte.String
		if !s.ReadOptionalASN1(&list, nil, field.tag) {
			return nil, false
		}
		for !list.Empty() {
			if !list.ReadASN1Element(&der, asn1.SEQUENCE) {
				return nil, false
			}
			blocks = append(blocks, Block{field.kind, der, bundle.Line})
		}
	}
	return blocks, true
}

// cutTrustSettings drops what OpenSSL appends in a TRUSTED CERTIFICATE. Systems
// list banned CAs in that form too, and those must not be read as trusted.
func cutTrustSettings(s cryptobyte.String) ([]byte, error) {
	var der, settings cryptobyte.String
	if !s.ReadASN1Element(&der, asn1.SEQUENCE) || !s.ReadOptionalASN1(&settings, nil, asn1.SEQUENCE) ||
		!settings.SkipOptionalASN1(asn1.SEQUENCE) {
		return nil, errors.New(`the "TRUSTED CERTIFICATE" block is damaged: a part is missing, or it is not DER`)
	}
	if settings.PeekASN1Tag(tag0) {
		return nil, errors.New("the certificate is marked as rejected for some uses: to use it anyway, convert it with `openssl x509 -in FILE`")
	}
	return der, nil
}
