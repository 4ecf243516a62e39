package admit

import (
	"bytes"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

const (
	parsedCacheSize = 4096     // CA certificates; the web's TLS issuers are fewer
	maxCachedSize   = 8 << 10  // a larger one is parsed each time, which bounds the cache in bytes
	linkCacheSize   = 16 << 10 // signatures of one CA on another
	maxRSABits      = 8192     // as in crypto/tls; the cost of a check grows with the square
)

// A fingerprint is the SHA-256 of a certificate.
type fingerprint [sha256.Size]byte

// A ca is a CA certificate with what a search asks of it. It never changes.
type ca struct {
	cert    *x509.Certificate
	sum     fingerprint
	key     policy.KeyHash
	bare    *x509.Certificate // the key alone, to check signatures with
	signer  bool              // it may sign precertificates for its issuer
	routine bool              // see isRoutineIssuer
}

func newCA(cert *x509.Certificate) (*ca, error) {
	if key, ok := cert.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() > maxRSABits {
		return nil, fmt.Errorf("its RSA key has more than %d bits", maxRSABits)
	}
	bare, err := certs.Anchor(cert.RawSubjectPublicKeyInfo, cert.RawSubject)
	if err != nil {
		return nil, err
	}
	return &ca{
		cert:    cert,
		sum:     sha256.Sum256(cert.Raw),
		key:     policy.HashKey(cert.RawSubjectPublicKeyInfo),
		bare:    bare,
		signer:  certs.IsPrecertSigner(cert),
		routine: isRoutineIssuer(cert),
	}, nil
}

// parseCA returns a ca that does not refer to der.
func (a *Admitter) parseCA(der []byte) (*ca, error) {
	if len(der) > MaxSize {
		return nil, fmt.Errorf("it has more than %d bytes", MaxSize)
	}
	if c, ok := a.parsed.Get(sha256.Sum256(der)); ok {
		return c, nil
	}
	cert, err := x509.ParseCertificate(bytes.Clone(der))
	if err != nil {
		return nil, err
	}
	if !cert.IsCA {
		return nil, fmt.Errorf("%q is not a CA", certs.Label(cert.Subject))
	}
	c, err := newCA(cert)
	if err == nil && len(der) <= maxCachedSize {
		a.parsed.Add(c.sum, c)
	}
	return c, err
}

// parseChain returns the members of chain that could be on a path.
func (a *Admitter) parseChain(chain [][]byte) []*ca {
	cas := make([]*ca, 0, len(chain))
	for _, der := range chain {
		if c, err := a.parseCA(der); err == nil {
			cas = append(cas, c)
		}
	}
	return cas
}

// A link is the claim that a key signed a CA certificate.
type link struct {
	child  fingerprint
	parent policy.KeyHash
}

func (a *Admitter) checkLink(child, parent *ca) error {
	l := link{child.sum, parent.key}
	err, ok := a.links.Get(l)
	if !ok {
		err = child.cert.CheckSignatureFrom(parent.bare)
		a.links.Add(l, err)
	}
	return err
}

// An index finds CA certificates by their subject.
type index map[string][]*ca

func (x index) has(c *ca) bool {
	return slices.ContainsFunc(x[string(c.cert.RawSubject)], func(other *ca) bool { return other.sum == c.sum })
}

func (x index) add(c *ca) {
	subject := string(c.cert.RawSubject)
	x[subject] = append(x[subject], c)
}
