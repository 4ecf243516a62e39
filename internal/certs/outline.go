package certs

import (
	"iter"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	derCommonName       = "\x55\x04\x03"
	derSubjectAltName   = "\x55\x1d\x11"
	derBasicConstraints = "\x55\x1d\x13"

	version3 = 2 // as encoded

	tagIssuerUniqueID  asn1.Tag = 0x81
	tagSubjectUniqueID asn1.Tag = 0x82
	tagDNSName         asn1.Tag = 0x82
)

// An Outline is what it takes to sort certificates in bulk, found many times
// faster than by parsing. It proves nothing: the certificate may be malformed.
type Outline struct {
	Issuer, Subject []byte // as x509's RawIssuer and RawSubject
	IsCA            bool

	altNames cryptobyte.String
}

// ParseOutline reports false for what is plainly no certificate. The result
// refers to der.
func ParseOutline(der []byte) (o Outline, ok bool) {
	s := cryptobyte.String(der)
	var certificate, extensions cryptobyte.String
	var extended bool
	var version int
	ok = s.ReadASN1(&certificate, asn1.SEQUENCE) && certificate.ReadASN1(&s, asn1.SEQUENCE) &&
		s.ReadOptionalASN1Integer(&version, tagVersion, 0) && s.SkipASN1(asn1.INTEGER) && s.SkipASN1(asn1.SEQUENCE) &&
		s.ReadASN1Element((*cryptobyte.String)(&o.Issuer), asn1.SEQUENCE) && s.SkipASN1(asn1.SEQUENCE) &&
		s.ReadASN1Element((*cryptobyte.String)(&o.Subject), asn1.SEQUENCE) && s.SkipASN1(asn1.SEQUENCE) &&
		s.SkipOptionalASN1(tagIssuerUniqueID) && s.SkipOptionalASN1(tagSubjectUniqueID) &&
		s.ReadOptionalASN1(&extensions, &extended, tagExtensions) &&
		(!extended || extensions.ReadASN1(&extensions, asn1.SEQUENCE))
	for ok && version == version3 && !extensions.Empty() { // x509 reads none in older versions
		var e, id, value cryptobyte.String
		ok = extensions.ReadASN1(&e, asn1.SEQUENCE) && e.ReadASN1(&id, asn1.OBJECT_IDENTIFIER) &&
			e.SkipOptionalASN1(asn1.BOOLEAN) && e.ReadASN1(&value, asn1.OCTET_STRING)
		switch {
		case ok && string(id) == derSubjectAltName:
			ok = value.ReadASN1(&o.altNames, asn1.SEQUENCE)
		case ok && string(id) == derBasicConstraints:
			ok = value.ReadASN1(&value, asn1.SEQUENCE) && (!value.PeekASN1Tag(asn1.BOOLEAN) || value.ReadASN1Boolean(&o.IsCA))
		}
	}
	return o, ok
}

// DNSNames yields the host names among the subject alternative names, as written.
func (o Outline) DNSNames() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var name cryptobyte.String
		var tag asn1.Tag
		for s := o.altNames; s.ReadAnyASN1(&name, &tag); {
			if tag == tagDNSName && !yield(name) {
				return
			}
		}
	}
}

// CommonName returns what x509 would give as the subject's common name. It
// reports false if that takes a full parse, as for text beyond ASCII.
func (o Outline) CommonName() (cn []byte, ok bool) {
	s := cryptobyte.String(o.Subject)
	ok = s.ReadASN1(&s, asn1.SEQUENCE)
	for ok && !s.Empty() {
		var set cryptobyte.String
		for ok = s.ReadASN1(&set, asn1.SET); ok && !set.Empty(); {
			var attribute, id, value cryptobyte.String
			var tag asn1.Tag
			ok = set.ReadASN1(&attribute, asn1.SEQUENCE) && attribute.ReadASN1(&id, asn1.OBJECT_IDENTIFIER) &&
				attribute.ReadAnyASN1(&value, &tag)
			if ok && string(id) == derCommonName {
				cn = value // the last one wins
				ok = (tag == asn1.UTF8String || tag == asn1.PrintableString) &&
					!slices.ContainsFunc(cn, func(b byte) bool { return b >= 0x80 })
			}
		}
	}
	return cn, ok
}

// The tagged fields of a TBSCertificate that matter here.
const (
	tagVersion    asn1.Tag = 0xa0
	tagExtensions asn1.Tag = 0xa3
)
