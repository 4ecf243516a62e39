// Package certid computes the identity of a certificate. Call Of. It is apart from
// package certs so that package policy can use it too.
package certid

import (
	"crypto/sha256"
	"crypto/x509"
	"errors"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Object identifiers as DER, less tag and length, which spares decoding the
// identifier of every extension of every certificate.
const (
	derSCTList        = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x02"
	derPoison         = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x03"
	derAuthorityKeyID = "\x55\x1d\x23"
)

// The tagged fields of a TBSCertificate that matter here.
const (
	tagVersion    asn1.Tag = 0xa0
	tagExtensions asn1.Tag = 0xa3
)

var errMalformed = errors.New("malformed TBSCertificate")

type leaf struct {
	*x509.Certificate
	signer *x509.Certificate
}

// Of returns what policy.ID describes. The signer is nil, or the precertificate
// signing certificate that signed c on behalf of the real issuer.
func Of(c, signer *x509.Certificate, issuerSPKI []byte) ([sha256.Size]byte, error) {
	l, issuer := &leaf{c, signer}, sha256.Sum256(issuerSPKI)
	b := cryptobyte.NewBuilder(make([]byte, 0, len(issuer)+len(l.RawTBSCertificate)))
	b.AddBytes(issuer[:])
	b.AddASN1(asn1.SEQUENCE, l.addFields)
	preimage, err := b.Bytes()
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	return sha256.Sum256(preimage), nil
}

// addFields writes the fields that a precertificate shares with its final
// certificate (RFC 6962, section 3.2). What it need not change, it copies.
func (l *leaf) addFields(b *cryptobyte.Builder) {
	tbs := cryptobyte.String(l.RawTBSCertificate)
	if !tbs.ReadASN1(&tbs, asn1.SEQUENCE) {
		b.SetError(errMalformed)
		return
	}
	issuerField := 2 // after the serial number and the signature algorithm
	if tbs.PeekASN1Tag(tagVersion) {
		issuerField++
	}
	for i := 0; !tbs.Empty(); i++ {
		var field cryptobyte.String
		var tag asn1.Tag
		switch {
		case !tbs.ReadAnyASN1Element(&field, &tag):
			// Go accepts trailing junk, so such a certificate needs an ID too.
			b.AddBytes(tbs)
			return
		case i == issuerField && l.signer != nil:
			b.AddBytes(l.signer.RawIssuer)
		case tag == tagExtensions && len(l.Extensions) > 0:
			l.addExtensions(b, field)
			b.AddBytes(tbs)
			return
		default:
			b.AddBytes(field)
		}
	}
}

func (l *leaf) addExtensions(b *cryptobyte.Builder, field cryptobyte.String) {
	var list cryptobyte.String
	if !field.ReadASN1(&field, tagExtensions) || !field.ReadASN1(&list, asn1.SEQUENCE) {
		b.SetError(errMalformed)
		return
	}
	b.AddASN1(tagExtensions, func(b *cryptobyte.Builder) {
		b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
			for !list.Empty() {
				var extension cryptobyte.String
				if !list.ReadASN1Element(&extension, asn1.SEQUENCE) || !l.addExtension(b, extension) {
					b.SetError(errMalformed)
					return
				}
			}
		})
		b.AddBytes(field)
	})
}

func (l *leaf) addExtension(b *cryptobyte.Builder, extension cryptobyte.String) (ok bool) {
	body := extension
	if !body.ReadASN1(&body, asn1.SEQUENCE) {
		return false
	}
	rest := body
	var id cryptobyte.String
	if !rest.ReadASN1(&id, asn1.OBJECT_IDENTIFIER) || !rest.SkipOptionalASN1(asn1.BOOLEAN) {
		return false
	}
	switch {
	case string(id) == derPoison || string(id) == derSCTList:
	case string(id) == derAuthorityKeyID && l.signer != nil:
		// The signer has the same issuer as the final certificate will.
		if value := authorityKeyID(l.signer); value != nil {
			b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
				b.AddBytes(body[:len(body)-len(rest)])
				b.AddASN1OctetString(value)
			})
		}
	default:
		b.AddBytes(extension)
	}
	return true
}

// authorityKeyID returns the whole value of that extension, or nil.
func authorityKeyID(c *x509.Certificate) []byte {
	for _, e := range c.Extensions {
		if e.Id.Equal([]int{2, 5, 29, 35}) {
			return e.Value
		}
	}
	return nil
}
