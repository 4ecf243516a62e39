package policy

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math"
	"math/big"
	"time"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/names"
)

const (
	// MaxSize limits an encoded policy, in bytes. A TLS handshake has little
	// room for a certificate that is any larger.
	MaxSize = 64 << 10
	// MaxListLength limits the issuers, and the subdomains, of one policy.
	MaxListLength = 1024
)

// The context-specific tags of the attributes.
const (
	tagIssuers der.Tag = iota
	tagSubdomains
	tagWildcard
	tagLifetime
)

var (
	errMalformed        = errors.New("malformed DER")
	errLongList         = fmt.Errorf("more than %d items", MaxListLength)
	errNegativeLifetime = errors.New("the lifetime is negative")
)

// OID returns the identifier of the policy extension.
func OID() asn1.ObjectIdentifier {
	return asn1.ObjectIdentifier{1, 2, 840, 113556, 1, 8000, 2554, 52181, 23423, 41140, 19247, 41565, 10587720, 10026524, 1}
}

// Extension returns the policy for the ExtraExtensions of a certificate or request.
func (p *Policy) Extension() (pkix.Extension, error) {
	value, err := p.Marshal()
	if err != nil {
		return pkix.Extension{}, err
	}
	return pkix.Extension{Id: OID(), Value: value}, nil
}

// FromCertificate returns the policy that c carries, or nil if it has none.
func FromCertificate(c *x509.Certificate) (*Policy, error) {
	oid := OID()
	for _, e := range c.Extensions {
		if e.Id.Equal(oid) {
			return Parse(e.Value)
		}
	}
	return nil, nil
}

// Marshal returns the value of the extension, with the names normalised.
func (p *Policy) Marshal() ([]byte, error) {
	if p == nil {
		return nil, errors.New("policy: the policy is nil")
	}
	var b cryptobyte.Builder
	b.AddASN1(der.SEQUENCE, func(b *cryptobyte.Builder) {
		addAttribute(b, tagIssuers, p.Issuers, addKeys)
		addAttribute(b, tagSubdomains, p.Subdomains, addNames)
		addAttribute(b, tagWildcard, p.WildcardForbidden, (*cryptobyte.Builder).AddASN1Boolean)
		addAttribute(b, tagLifetime, p.MaxLifetime, addLifetime)
	})
	data, err := b.Bytes()
	if err != nil {
		return nil, fmt.Errorf("policy: %w", err)
	}
	// Write nothing that clients would ignore.
	if _, err := Parse(data); err != nil {
		return nil, err
	}
	return data, nil
}

func addAttribute[T any](b *cryptobyte.Builder, tag der.Tag, a *Attribute[T], add func(*cryptobyte.Builder, T)) {
	if a == nil {
		return
	}
	b.AddASN1(tag.ContextSpecific().Constructed(), func(b *cryptobyte.Builder) {
		b.AddASN1Boolean(a.Inherited)
		add(b, a.Value)
	})
}

func addKeys(b *cryptobyte.Builder, keys []KeyHash) {
	b.AddASN1(der.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, k := range keys {
			b.AddASN1OctetString(k[:])
		}
	})
}

func addNames(b *cryptobyte.Builder, list []string) {
	b.AddASN1(der.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, name := range list {
			name, err := names.NormalizePattern(name)
			if err != nil {
				b.SetError(fmt.Errorf("subdomains: %w", err))
				return
			}
			b.AddASN1(der.IA5String, func(b *cryptobyte.Builder) { b.AddBytes([]byte(name)) })
		}
	})
}

func addLifetime(b *cryptobyte.Builder, d time.Duration) {
	if d < 0 {
		b.SetError(errNegativeLifetime)
		return
	}
	b.AddASN1Int64(int64(d / time.Second))
}

// Parse reads the value of the extension and normalises its names. A lifetime
// too long for a time.Duration becomes the longest one.
func Parse(data []byte) (*Policy, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("policy: %d bytes, over the limit of %d", len(data), MaxSize)
	}
	in := cryptobyte.String(data)
	var s cryptobyte.String
	if !in.ReadASN1(&s, der.SEQUENCE) || !in.Empty() {
		return nil, fmt.Errorf("policy: %w", errMalformed)
	}
	var p Policy
	var err error
	if p.Issuers, err = readAttribute(&s, tagIssuers, readKeys); err != nil {
		return nil, fmt.Errorf("policy: issuers: %w", err)
	}
	if p.Subdomains, err = readAttribute(&s, tagSubdomains, readNames); err != nil {
		return nil, fmt.Errorf("policy: subdomains: %w", err)
	}
	if p.WildcardForbidden, err = readAttribute(&s, tagWildcard, readBool); err != nil {
		return nil, fmt.Errorf("policy: wildcardForbidden: %w", err)
	}
	if p.MaxLifetime, err = readAttribute(&s, tagLifetime, readLifetime); err != nil {
		return nil, fmt.Errorf("policy: maxLifetime: %w", err)
	}
	for !s.Empty() {
		var skipped cryptobyte.String
		var tag der.Tag
		if !s.ReadAnyASN1(&skipped, &tag) {
			return nil, fmt.Errorf("policy: %w", errMalformed)
		}
		// Skipping one of these would drop a restriction without a word.
		first := tagIssuers.ContextSpecific().Constructed()
		if t := tag.Constructed(); t >= first && t <= first+tagLifetime {
			return nil, fmt.Errorf("policy: field [%d] is repeated, out of order or not a sequence", t-first)
		}
	}
	return &p, nil
}

func readAttribute[T any](s *cryptobyte.String, tag der.Tag, read func(*cryptobyte.String) (T, error)) (*Attribute[T], error) {
	var body cryptobyte.String
	var present bool
	if !s.ReadOptionalASN1(&body, &present, tag.ContextSpecific().Constructed()) {
		return nil, errMalformed
	}
	if !present {
		return nil, nil
	}
	inherited, err := readBool(&body)
	if err != nil {
		return nil, err
	}
	value, err := read(&body)
	if err != nil {
		return nil, err
	}
	for !body.Empty() {
		var skipped cryptobyte.String
		if !body.ReadAnyASN1(&skipped, new(der.Tag)) {
			return nil, errMalformed
		}
	}
	return &Attribute[T]{value, inherited}, nil
}

func readList[T any](s *cryptobyte.String, tag der.Tag, convert func([]byte) (T, error)) ([]T, error) {
	var items cryptobyte.String
	if !s.ReadASN1(&items, der.SEQUENCE) {
		return nil, errMalformed
	}
	list := []T{}
	for !items.Empty() {
		var raw []byte
		if !items.ReadASN1Bytes(&raw, tag) {
			return nil, errMalformed
		}
		if len(list) == MaxListLength {
			return nil, errLongList
		}
		item, err := convert(raw)
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	return list, nil
}

func readKeys(s *cryptobyte.String) ([]KeyHash, error) {
	return readList(s, der.OCTET_STRING, func(b []byte) (KeyHash, error) {
		if len(b) != len(KeyHash{}) {
			return KeyHash{}, fmt.Errorf("a key hash has %d bytes, not %d", len(b), len(KeyHash{}))
		}
		return KeyHash(b), nil
	})
}

func readNames(s *cryptobyte.String) ([]string, error) {
	return readList(s, der.IA5String, func(b []byte) (string, error) {
		for _, c := range b {
			if c >= 0x80 {
				return "", fmt.Errorf("%.300q is not ASCII", b)
			}
		}
		return names.NormalizePattern(string(b))
	})
}

func readBool(s *cryptobyte.String) (value bool, err error) {
	if !s.ReadASN1Boolean(&value) {
		return false, errMalformed
	}
	return value, nil
}

func readLifetime(s *cryptobyte.String) (time.Duration, error) {
	var seconds big.Int
	switch {
	case !s.ReadASN1Integer(&seconds):
		return 0, errMalformed
	case seconds.Sign() < 0:
		return 0, errNegativeLifetime
	case !seconds.IsInt64():
		return math.MaxInt64, nil
	}
	return fromSeconds(seconds.Int64()), nil
}
