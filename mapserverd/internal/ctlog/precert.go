package ctlog

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"errors"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/certs"
)

// The contents of two object identifiers.
const (
	oidPoison         = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x03"
	oidAuthorityKeyID = "\x55\x1d\x23"
)

// matchTBS reports whether a precertificate has the logged TBSCertificate, but
// for the poison and for the two fields that name the issuer. If those differ it
// is reissued, which RFC 6962 allows under a precertificate signing certificate.
// It runs on most entries of a log, so it neither parses fully nor allocates.
func matchTBS(precert, logged cryptobyte.String) (reissued, ok bool) {
	var body cryptobyte.String
	if !precert.ReadASN1(&body, asn1.SEQUENCE) {
		return false, false
	}
	a, okA := splitTBS(body)
	b, okB := splitTBS(logged)
	if !okA || !okB || !bytes.Equal(a.before, b.before) || !bytes.Equal(a.after, b.after) {
		return false, false
	}
	for {
		extA, okA := a.nextExtension()
		extB, okB := b.nextExtension()
		if !okA || !okB || !bytes.Equal(extA, extB) {
			return false, false
		}
		if extA == nil {
			return !bytes.Equal(a.issuer, b.issuer) || !bytes.Equal(a.keyID, b.keyID), true
		}
	}
}

// tbsParts is a TBSCertificate, cut at the issuer and at the extensions.
type tbsParts struct {
	before, issuer, after, extensions cryptobyte.String
	keyID                             []byte // once nextExtension has passed it
}

func splitTBS(s cryptobyte.String) (p tbsParts, ok bool) {
	var tbs, wrapped cryptobyte.String
	if !s.ReadASN1(&tbs, asn1.SEQUENCE) {
		return p, false
	}
	p.before = tbs
	if !tbs.SkipOptionalASN1(asn1.Tag(0).Constructed().ContextSpecific()) || !tbs.SkipASN1(asn1.INTEGER) || !tbs.SkipASN1(asn1.SEQUENCE) {
		return p, false
	}
	p.before = p.before[:len(p.before)-len(tbs)]
	if !tbs.ReadASN1(&p.issuer, asn1.SEQUENCE) {
		return p, false
	}
	p.after = tbs
	for range 3 { // the validity, the subject and the key
		if !tbs.SkipASN1(asn1.SEQUENCE) {
			return p, false
		}
	}
	if !tbs.SkipOptionalASN1(asn1.Tag(1).ContextSpecific()) || !tbs.SkipOptionalASN1(asn1.Tag(2).ContextSpecific()) {
		return p, false
	}
	p.after = p.after[:len(p.after)-len(tbs)]
	return p, tbs.Empty() || tbs.ReadASN1(&wrapped, asn1.Tag(3).Constructed().ContextSpecific()) && tbs.Empty() &&
		wrapped.ReadASN1(&p.extensions, asn1.SEQUENCE) && wrapped.Empty()
}

// nextExtension returns the next one that a log leaves as it is, or nil at the end.
func (p *tbsParts) nextExtension() (ext []byte, ok bool) {
	for !p.extensions.Empty() {
		var whole, oid cryptobyte.String
		if !p.extensions.ReadASN1(&whole, asn1.SEQUENCE) {
			return nil, false
		}
		if rest := whole; !rest.ReadASN1(&oid, asn1.OBJECT_IDENTIFIER) {
			return nil, false
		}
		switch {
		case string(oid) == oidPoison:
		case string(oid) == oidAuthorityKeyID && p.keyID == nil:
			p.keyID = whole
		default:
			return whole, true
		}
	}
	return nil, true
}

// matchIssuer checks a precertificate's chain against the logged issuer. A chain
// that stops short of the issuer is left for the caller to complete.
func matchIssuer(chain [][]byte, keyHash [sha256.Size]byte, reissued bool) error {
	for i, der := range chain {
		c, err := x509.ParseCertificate(der)
		if err != nil {
			return damage{errors.New("the precertificate's issuer cannot be parsed")}
		}
		if i == 0 && certs.IsPrecertSigner(c) {
			reissued = false
			continue
		}
		if sha256.Sum256(c.RawSubjectPublicKeyInfo) != keyHash {
			return damage{errors.New("the precertificate's issuer is not the one that was logged")}
		}
		break
	}
	if reissued {
		return damage{errors.New("the precertificate names another issuer than was logged")}
	}
	return nil
}
