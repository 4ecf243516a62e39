// Package crl reads certificate revocation lists (RFC 5280) for a map. Call Parse,
// and believe nothing in the result before List.SignedBy.
//
// A client remembers a CRL entry for good, so only final revocations count. An
// entry with the reason certificateHold or removeFromCRL is passed over.
//
// Unlike x509.ParseRevocationList it keeps 16 bytes for an entry, as a list may
// have millions.
package crl

import (
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/wire"
)

// MaxSize is the most bytes in a CRL.
const MaxSize = certfile.MaxBlockSize

// maxAhead allows for the clocks of the CA and the map to differ.
const maxAhead = time.Hour

// A Fault is why a CRL is of no use, in a few words that can follow a count. Each
// error of this package wraps one, and is safe to print.
type Fault string

func (f Fault) Error() string { return string(f) }

// The faults.
const (
	Unparsable   Fault = "unparsable"
	TooLarge     Fault = "over the size limit"
	Indirect     Fault = "indirect"
	NotForLeaves Fault = "only for CA or attribute certificates"
	Critical     Fault = "unknown critical extension"
	Future       Fault = "dated in the future"
	BadSignature Fault = "bad signature"
)

// A List is a CRL whose signature has not been checked.
type List struct {
	Raw     []byte
	Hash    wire.Hash // of Raw
	Issuer  []byte    // the name, in DER
	KeyID   []byte    // of the key that it claims to be from; may be nil
	Scope   Scope
	Serials []Serial // those revoked for good, ascending

	outline *x509.RevocationList // all but the entries
	signed  []byte
}

// A Scope tells apart the series of lists that one issuer keeps: one for each
// distribution point, and another for its deltas.
type Scope [8]byte

// Parse reads a CRL in DER. The result refers to der.
func Parse(der []byte) (*List, error) {
	if len(der) > MaxSize {
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d", TooLarge, len(der), MaxSize)
	}
	signed, entries, rest, ok := split(der)
	if !ok {
		return nil, fmt.Errorf("%w: it is not one CRL in DER", Unparsable)
	}
	outline, err := x509.ParseRevocationList(rest)
	if err != nil {
		return nil, fmt.Errorf("%w: %.200q", Unparsable, err.Error())
	}
	l := &List{Raw: der, Hash: wire.Sum(der), Issuer: outline.RawIssuer, KeyID: outline.AuthorityKeyId, outline: outline, signed: signed}
	if l.Scope, err = scopeOf(outline.Extensions); err != nil {
		return nil, err
	}
	if l.Serials, err = readEntries(entries); err != nil {
		return nil, err
	}
	return l, nil
}

// split returns the signed part of a CRL, its entries, and a copy without them.
// The copy is of version 2, since Go reads no other.
func split(der cryptobyte.String) (signed, entries cryptobyte.String, rest []byte, ok bool) {
	var outer, fields cryptobyte.String
	if !der.ReadASN1(&outer, asn1.SEQUENCE) || !der.Empty() || !outer.ReadASN1Element(&signed, asn1.SEQUENCE) {
		return nil, nil, nil, false
	}
	element := signed
	ok = element.ReadASN1(&fields, asn1.SEQUENCE)
	var b cryptobyte.Builder
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
			if !fields.PeekASN1Tag(asn1.INTEGER) {
				b.AddASN1Int64(1)
			}
			take := func(tags ...asn1.Tag) bool {
				var field cryptobyte.String
				i := slices.IndexFunc(tags, fields.PeekASN1Tag)
				found := i >= 0 && fields.ReadASN1Element(&field, tags[i])
				b.AddBytes(field)
				return found
			}
			take(asn1.INTEGER)
			ok = ok && take(asn1.SEQUENCE) // the algorithm
			ok = ok && take(asn1.SEQUENCE) // the issuer
			ok = ok && take(asn1.UTCTime, asn1.GeneralizedTime)
			take(asn1.UTCTime, asn1.GeneralizedTime)
			ok = ok && fields.ReadOptionalASN1(&entries, nil, asn1.SEQUENCE)
			take(asn1.Tag(0).Constructed().ContextSpecific())
			ok = ok && fields.Empty() // Go would pass over the rest, critical extensions and all
		})
		b.AddBytes(outer)
	})
	rest, err := b.Bytes()
	return signed, entries, rest, ok && err == nil
}

// SignedBy reports whether a key, as a SubjectPublicKeyInfo, has signed the list.
// As for certificates, SHA-1 does not count.
func (l *List) SignedBy(spki []byte) bool {
	algorithm := l.outline.SignatureAlgorithm
	if algorithm == x509.SHA1WithRSA || algorithm == x509.ECDSAWithSHA1 {
		return false
	}
	key, err := certs.Anchor(spki, l.Issuer)
	return err == nil && key.CheckSignature(algorithm, l.signed, l.outline.Signature) == nil
}

// CheckDate refuses a list from the future, which would keep the true ones from
// being the latest. An expired list passes: what it revoked stays revoked.
func (l *List) CheckDate(now time.Time) error {
	if issued := l.outline.ThisUpdate; issued.After(now.Add(maxAhead)) {
		return fmt.Errorf("%w: issued at %s, and it is %s", Future, issued.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	return nil
}

// IssuerLabel names the issuer for people.
func (l *List) IssuerLabel() string { return certs.Label(l.outline.Issuer) }

// Rank returns bytes that sort higher for the later of two lists in a scope.
func (l *List) Rank() []byte {
	var number []byte
	if l.outline.Number != nil {
		number = l.outline.Number.Bytes()
	}
	b := binary.BigEndian.AppendUint64(nil, uint64(max(l.outline.ThisUpdate.Unix(), 0)))
	b = append(binary.BigEndian.AppendUint32(b, uint32(len(number))), number...)
	return append(binary.BigEndian.AppendUint32(b, uint32(len(l.Serials))), l.Hash[:]...)
}
