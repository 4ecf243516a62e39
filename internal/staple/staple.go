// Package staple carries maps' answers in a TLS handshake. A server calls
// Staple.Certificate and sends the result at the end of its chain; a client calls
// Find and Parse.
//
// The carrier is a self-signed certificate, because servers send any that is in
// their chain file and clients pass over one that they have no use for. Its
// signature means nothing. It has a non-critical extension, with the policy's
// identifier but for a last arc of 2, whose value is:
//
//	Staple ::= SEQUENCE { version INTEGER (1), body OCTET STRING }  -- body: raw DEFLATE of a Body
//	Body   ::= SEQUENCE { answers SEQUENCE OF OCTET STRING, blobs SEQUENCE OF OCTET STRING }
//
// The blobs are the charters and pages that the answers lead to. Nothing says
// which map or name an answer is for: a client finds out by verifying it.
package staple

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

const version = 1

// The limits.
const (
	// MaxSize is for the whole certificate. Past it, one lost datagram tends to end a
	// QUIC handshake.
	MaxSize    = 14_000
	MaxBody    = 256 << 10
	MaxAnswers = 16
	MaxBlobs   = 64
)

// ErrTooLarge means that a staple is past one of the limits.
var ErrTooLarge = errors.New("the staple is too large")

var oid = func() asn1.ObjectIdentifier {
	id := policy.OID()
	return append(slices.Clone(id[:len(id)-1]), 2)
}()

// A Staple is outsiders' bytes until each answer in it has been verified.
type Staple struct {
	Answers [][]byte
	Blobs   [][]byte
}

func extension(c *x509.Certificate) (value []byte, found bool) {
	for i := range c.Extensions {
		if c.Extensions[i].Id.Equal(oid) {
			return c.Extensions[i].Value, true
		}
	}
	return nil, false
}

// Is reports whether a certificate is a staple, sound or not.
func Is(c *x509.Certificate) bool {
	_, found := extension(c)
	return found
}

// Find returns the last staple behind a chain's leaf, or nil.
func Find(chain []*x509.Certificate) *x509.Certificate {
	for i := len(chain) - 1; i > 0; i-- {
		if Is(chain[i]) {
			return chain[i]
		}
	}
	return nil
}

// Parse reads the staple in a certificate.
func Parse(c *x509.Certificate) (*Staple, error) {
	if len(c.Raw) > MaxSize {
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(c.Raw), MaxSize)
	}
	value, _ := extension(c)
	s, err := parse(value)
	if err != nil {
		return nil, fmt.Errorf("bad staple: %w", err)
	}
	return s, nil
}

func parse(value []byte) (*Staple, error) {
	r := der.NewReader(value)
	in := r.Enter(der.Sequence, "staple")
	r.Version(version)
	body := r.Bytes("body")
	r.Leave(in)
	err := r.Close()
	if err == nil {
		body, err = wire.Inflate(body, MaxBody)
	}
	if err != nil {
		return nil, err
	}
	r = der.NewReader(body)
	in = r.Enter(der.Sequence, "body")
	s := &Staple{Answers: r.List(MaxAnswers, "answers"), Blobs: r.List(MaxBlobs, "blobs")}
	r.Leave(in)
	return s, r.Close()
}

func (s *Staple) body() []byte {
	return der.Wrap(der.AppendList(der.AppendList(nil, s.Answers), s.Blobs), 0, der.Sequence)
}

// Certificate returns the staple in a certificate that is valid as long as leaf
// is, so that no monitor of expiry takes offence at it.
func (s *Staple) Certificate(leaf *x509.Certificate) (*x509.Certificate, error) {
	body := s.body()
	if len(body) > MaxBody || len(s.Answers) > MaxAnswers || len(s.Blobs) > MaxBlobs {
		return nil, fmt.Errorf("%w: it has %d answers and %d blobs in %d bytes, and the limits are %d, %d and %d",
			ErrTooLarge, len(s.Answers), len(s.Blobs), len(body), MaxAnswers, MaxBlobs, MaxBody)
	}
	c, err := carrier(der.Wrap(der.AppendBytes(der.AppendUint(nil, version), wire.Deflate(body)), 0, der.Sequence), leaf.NotBefore, leaf.NotAfter)
	if err == nil && len(c.Raw) > MaxSize {
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(c.Raw), MaxSize)
	}
	return c, err
}

func carrier(value []byte, notBefore, notAfter time.Time) (*x509.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // the kind that every TLS stack can parse
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		SerialNumber: big.NewInt(time.Now().UnixNano()), Subject: pkix.Name{CommonName: "F-PKI staple"},
		NotBefore: notBefore, NotAfter: notAfter, ExtraExtensions: []pkix.Extension{{Id: oid, Value: value}},
	}
	raw, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(raw)
}
