package crl

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// A Serial stands for a serial number of any length and either sign.
type Serial [16]byte

// Compare orders Serials by their bytes.
func (s Serial) Compare(other Serial) int { return bytes.Compare(s[:], other[:]) }

// SerialOf returns the Serial for a certificate's number.
func SerialOf(number *big.Int) Serial {
	var b cryptobyte.Builder
	b.AddASN1BigInt(number)
	var content cryptobyte.String
	element := cryptobyte.String(b.BytesOrPanic())
	element.ReadASN1(&content, asn1.INTEGER)
	return hashSerial(content)
}

// hashSerial takes a number in two's complement, which some CAs pad.
func hashSerial(n []byte) Serial {
	for len(n) > 1 && (n[0] == 0 && n[1] < 0x80 || n[0] == 0xff && n[1] >= 0x80) {
		n = n[1:]
	}
	sum := sha256.Sum256(n)
	return Serial(sum[:])
}

func readEntries(entries cryptobyte.String) ([]Serial, error) {
	// Growing by append would allocate five times as much. Only a broken list has
	// entries that are smaller than a Serial.
	count := 0
	for rest := entries; rest.SkipASN1(asn1.SEQUENCE); {
		count++
	}
	serials := make([]Serial, 0, min(count, len(entries)/len(Serial{})))
	for n := 1; !entries.Empty(); n++ {
		var entry, number, date, extensions cryptobyte.String
		var tag asn1.Tag
		if !entries.ReadASN1(&entry, asn1.SEQUENCE) || !entry.ReadASN1(&number, asn1.INTEGER) || number.Empty() ||
			!entry.ReadAnyASN1(&date, &tag) || tag != asn1.UTCTime && tag != asn1.GeneralizedTime ||
			!entry.ReadOptionalASN1(&extensions, nil, asn1.SEQUENCE) || !entry.Empty() {
			return nil, fmt.Errorf("%w: in entry %d", Unparsable, n)
		}
		final, err := isFinal(extensions)
		if err != nil {
			return nil, fmt.Errorf("%w: in entry %d", err, n)
		}
		if final {
			serials = append(serials, hashSerial(number))
		}
	}
	slices.SortFunc(serials, Serial.Compare)
	return slices.Compact(serials), nil
}

// The identifiers of an entry's extensions, as encoded.
const (
	reasonCode        = "\x55\x1d\x15"
	holdInstruction   = "\x55\x1d\x17"
	invalidityDate    = "\x55\x1d\x18"
	certificateIssuer = "\x55\x1d\x1d"
)

// isFinal reports whether an entry with these extensions revokes for good. An
// error spoils the whole list (RFC 5280, section 5.3).
func isFinal(extensions cryptobyte.String) (bool, error) {
	const certificateHold, removeFromCRL = 6, 8
	final := true
	for !extensions.Empty() {
		var extension, id, value cryptobyte.String
		var critical bool
		if !extensions.ReadASN1(&extension, asn1.SEQUENCE) || !extension.ReadASN1(&id, asn1.OBJECT_IDENTIFIER) ||
			extension.PeekASN1Tag(asn1.BOOLEAN) && !extension.ReadASN1Boolean(&critical) ||
			!extension.ReadASN1(&value, asn1.OCTET_STRING) {
			return false, Unparsable
		}
		switch string(id) {
		case reasonCode:
			var reason int
			if !value.ReadASN1Enum(&reason) {
				return false, Unparsable
			}
			final = final && reason != certificateHold && reason != removeFromCRL
		case certificateIssuer:
			return false, Indirect
		case holdInstruction, invalidityDate:
		default:
			if critical {
				return false, Critical
			}
		}
	}
	return final, nil
}
