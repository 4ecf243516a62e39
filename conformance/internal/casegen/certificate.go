package casegen

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha3"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/fpki-go/fpki/policy"
)

// A cert is a certificate with its key, and the way up to its root.
type cert struct {
	*x509.Certificate
	key    crypto.Signer
	issuer *cert // nil for a root
	id     policy.ID
}

type spec struct {
	x509.Certificate
	key crypto.Signer
	ct  []pkix.Extension // which the ID leaves out
}

type trait func(*spec)

func named(names ...string) trait   { return func(s *spec) { s.DNSNames = names } }
func keyed(key crypto.Signer) trait { return func(s *spec) { s.key = key } }

// valid sets the dates, counted from the epoch.
func valid(from, to time.Duration) trait {
	return func(s *spec) { s.NotBefore, s.NotAfter = epoch.Add(from), epoch.Add(to) }
}

func extended(id asn1.ObjectIdentifier, value []byte) trait {
	return func(s *spec) { s.ExtraExtensions = append(s.ExtraExtensions, pkix.Extension{Id: id, Value: value}) }
}

func carrying(attributes ...[]byte) trait { return extended(policy.OID(), seq(attributes...)) }

func poisoned(s *spec) {
	s.ct = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 3}, Critical: true, Value: asn1.NullBytes}}
}

func logged(s *spec) {
	s.ct = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 2}, Value: octets("\x00\x00")}}
}

func asCA(name string) trait {
	return func(s *spec) {
		s.Subject, s.DNSNames, s.key = pkix.Name{CommonName: name}, nil, edKey("CA "+name)
		s.IsCA, s.BasicConstraintsValid, s.KeyUsage = true, true, x509.KeyUsageCertSign
		valid(-1000*day, 1000*day)(s)
	}
}

// issue returns a certificate, by default for www and 90 days. With a nil ca it signs itself.
func (ca *cert) issue(traits ...trait) *cert {
	s := &spec{Certificate: x509.Certificate{DNSNames: []string{www}, SerialNumber: big.NewInt(1)}}
	for _, apply := range append([]trait{valid(-10*day, 80*day)}, traits...) {
		apply(s)
	}
	c := &cert{key: s.key, issuer: ca}
	if c.key == nil {
		label := fmt.Sprintln(s.DNSNames, s.NotBefore, s.NotAfter, s.ExtraExtensions)
		if ca != nil {
			label += ca.Subject.CommonName
		}
		c.key = edKey(label)
	}
	parent, key := &s.Certificate, c.key
	if ca != nil {
		parent, key = ca.Certificate, ca.key
	}
	sign := func() *x509.Certificate {
		// With no source of randomness, ECDSA signs as RFC 6979 has it.
		return must(x509.ParseCertificate(must(x509.CreateCertificate(nil, &s.Certificate, parent, c.key.Public(), key))))
	}
	c.Certificate = sign()
	issuerKey := keyHash(key)
	c.id = sha256.Sum256(slices.Concat(issuerKey[:], c.RawTBSCertificate))
	if s.ct != nil {
		s.ExtraExtensions = append(s.ExtraExtensions, s.ct...)
		c.Certificate = sign()
	}
	return c
}

func selfSigned(traits ...trait) *cert { return (*cert)(nil).issue(traits...) }

// crossSign returns other, with its name and key, as a CA below ca.
func (ca *cert) crossSign(other *cert, traits ...trait) *cert {
	return ca.issue(append([]trait{asCA(other.Subject.CommonName), keyed(other.key)}, traits...)...)
}

// via returns c with another certificate of its issuer above it.
func (c *cert) via(issuer *cert) *cert { return &cert{c.Certificate, c.key, issuer, c.id} }

// forged returns c with a signature that is wrong.
func (c *cert) forged() *cert {
	return &cert{must(x509.ParseCertificate(flipped(c.Raw))), c.key, c.issuer, c.id}
}

// resigned returns c with the other valid form of its P-256 signature.
func (c *cert) resigned() *cert {
	var outer struct {
		TBS, Algorithm asn1.RawValue
		Signature      asn1.BitString
	}
	var sig struct{ R, S *big.Int }
	must(asn1.Unmarshal(c.Raw, &outer))
	must(asn1.Unmarshal(c.Signature, &sig))
	sig.S.Sub(elliptic.P256().Params().N, sig.S)
	b := must(asn1.Marshal(sig))
	outer.Signature = asn1.BitString{Bytes: b, BitLength: 8 * len(b)}
	return &cert{must(x509.ParseCertificate(must(asn1.Marshal(outer)))), c.key, c.issuer, c.id}
}

func keyHash(key crypto.Signer) policy.KeyHash {
	return sha256.Sum256(must(x509.MarshalPKIXPublicKey(key.Public())))
}

func ecKey(curve elliptic.Curve) crypto.Signer {
	return must(ecdsa.ParseRawPrivateKey(curve, filler(1, (curve.Params().BitSize+7)/8)))
}

// rsaKey searches for its primes itself, as the library's search is never repeatable.
func rsaKey(bits int) crypto.Signer {
	one, e := big.NewInt(1), big.NewInt(65537)
	prime := func(label string) *big.Int {
		b := sha3.SumSHAKE128([]byte(label), bits/16)
		b[0] |= 0xc0
		p := new(big.Int).SetBytes(b)
		for !p.ProbablyPrime(0) {
			p.Add(p, one)
		}
		return p
	}
	p, q := prime("p"), prime("q")
	phi := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	key := &rsa.PrivateKey{PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: int(e.Int64())},
		D: new(big.Int).ModInverse(e, phi), Primes: []*big.Int{p, q}}
	key.Precompute()
	return key
}
