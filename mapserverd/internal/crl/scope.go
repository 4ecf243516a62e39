package crl

import (
	"crypto/sha256"
	"crypto/x509/pkix"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// scopeOf reads a list's own extensions.
//
// A serial number is unique for its issuer, so an entry holds whichever partition
// or delta it is in. The scope says only which list replaces which.
func scopeOf(extensions []pkix.Extension) (Scope, error) {
	var delta byte
	var point []byte
	for _, e := range extensions {
		switch e.Id.String() {
		case "2.5.29.27": // deltaCRLIndicator
			delta = 1
		case "2.5.29.28": // issuingDistributionPoint
			if err := checkPoint(e.Value); err != nil {
				return Scope{}, err
			}
			point = e.Value
		case "2.5.29.18", "2.5.29.20", "2.5.29.35": // issuerAltName, cRLNumber, authorityKeyIdentifier
		default:
			if e.Critical {
				return Scope{}, fmt.Errorf("%w: %.100s", Critical, e.Id)
			}
		}
	}
	sum := sha256.Sum256(append([]byte{delta}, point...))
	return Scope(sum[:]), nil
}

func checkPoint(value cryptobyte.String) error {
	const onlyCAs, indirect, onlyAttributes = 2, 4, 5
	malformed := fmt.Errorf("%w: its issuing distribution point is malformed", Unparsable)
	var fields, field cryptobyte.String
	if !value.ReadASN1(&fields, asn1.SEQUENCE) {
		return malformed
	}
	for !fields.Empty() {
		var tag asn1.Tag
		if !fields.ReadAnyASN1(&field, &tag) {
			return malformed
		}
		if string(field) == "\x00" { // a flag that is spelled out as false
			continue
		}
		switch tag {
		case asn1.Tag(indirect).ContextSpecific():
			return fmt.Errorf("%w: it speaks for other issuers", Indirect)
		case asn1.Tag(onlyCAs).ContextSpecific(), asn1.Tag(onlyAttributes).ContextSpecific():
			return NotForLeaves
		}
	}
	return nil
}
