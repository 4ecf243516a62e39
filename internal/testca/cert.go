package testca

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"net"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

// A Spec describes a server's certificate.
type Spec struct {
	Names      []string      // host names, wildcards and IP addresses
	CommonName string        // "": none
	NotBefore  time.Time     // zero: an hour ago
	NotAfter   time.Time     // zero: 90 days after NotBefore
	Key        crypto.Signer // nil: a new key of KeyType
	KeyType    KeyType
	Extensions []pkix.Extension
	Precert    bool     // adds the poison extension; see Cert.Final
	Serial     *big.Int // nil: random
	CRLURLs    []string
	Padding    int // bytes of random filler in an extension

	// Edit, if set, has the last word on the template.
	Edit func(*x509.Certificate)
}

// A Cert is a server's certificate with its key and chain.
type Cert struct {
	Leaf   *x509.Certificate
	Key    crypto.Signer
	Chain  []*x509.Certificate // the intermediates from Issuer upwards, less the root
	Issuer *CA                 // the real issuer, never a precertificate signer
	Signer *x509.Certificate   // the precertificate signing certificate, or nil

	spec Spec // with the defaults filled in
}

// Issue signs a certificate. A precertificate from a CA that was made with
// Options.PrecertSigner is issued on behalf of that CA's parent.
func (ca *CA) Issue(spec Spec) *Cert {
	spec.NotBefore = cmp.Or(spec.NotBefore, time.Now().Add(-time.Hour))
	spec.NotAfter = cmp.Or(spec.NotAfter, spec.NotBefore.Add(90*24*time.Hour))
	if spec.Key == nil {
		spec.Key = NewKey(spec.KeyType)
	}
	if spec.Padding > 0 {
		filler := make([]byte, spec.Padding)
		must(rand.Read(filler))
		id := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 32473, 1} // reserved for examples (RFC 5612)
		spec.Extensions = append(slices.Clip(spec.Extensions), pkix.Extension{Id: id, Value: filler})
		spec.Padding = 0
	}
	c := &Cert{Leaf: sign(spec.template(), spec.Key.Public(), ca.Cert, ca.Key), Key: spec.Key, Issuer: ca, spec: spec}
	if spec.Precert && ca.Parent != nil && certs.IsPrecertSigner(ca.Cert) {
		c.Issuer, c.Signer = ca.Parent, ca.Cert
	}
	for above := c.Issuer; above.Parent != nil; above = above.Parent {
		c.Chain = append(c.Chain, above.Cert)
	}
	return c
}

func (s Spec) template() *x509.Certificate {
	t := &x509.Certificate{
		SerialNumber:          s.Serial,
		Subject:               pkix.Name{CommonName: s.CommonName},
		NotBefore:             s.NotBefore,
		NotAfter:              s.NotAfter,
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
		CRLDistributionPoints: s.CRLURLs,
		ExtraExtensions:       slices.Clone(s.Extensions),
	}
	for _, name := range s.Names {
		if ip := net.ParseIP(name); ip != nil {
			t.IPAddresses = append(t.IPAddresses, ip)
		} else {
			t.DNSNames = append(t.DNSNames, name)
		}
	}
	if s.Precert {
		t.ExtraExtensions = append(t.ExtraExtensions, pkix.Extension{Id: ctOID(3), Critical: true, Value: asn1.NullBytes})
	}
	if s.Edit != nil {
		s.Edit(t)
	}
	return t
}

// Final issues the final certificate of a precertificate, with an empty SCT list.
func (c *Cert) Final() *Cert {
	spec := c.spec
	spec.Precert, spec.Serial = false, c.Leaf.SerialNumber
	spec.Extensions = append(slices.Clip(spec.Extensions), pkix.Extension{Id: ctOID(2), Value: []byte{4, 2, 0, 0}})
	return c.Issuer.Issue(spec)
}

// DER returns the leaf, its Signer if it has one, and the intermediates.
func (c *Cert) DER() [][]byte {
	ders := [][]byte{c.Leaf.Raw}
	if c.Signer != nil {
		ders = append(ders, c.Signer.Raw)
	}
	for _, intermediate := range c.Chain {
		ders = append(ders, intermediate.Raw)
	}
	return ders
}

// PEM returns the certificates of DER. For the key, see KeyPEM.
func (c *Cert) PEM() []byte {
	var text []byte
	for _, der := range c.DER() {
		text = append(text, encodePEM("CERTIFICATE", der)...)
	}
	return text
}

// TLS returns what a server needs to present the certificate.
func (c *Cert) TLS() tls.Certificate {
	return tls.Certificate{Certificate: c.DER(), PrivateKey: c.Key, Leaf: c.Leaf}
}

// Parsed returns the leaf together with its Signer.
func (c *Cert) Parsed() *certs.Leaf { return &certs.Leaf{Certificate: c.Leaf, Signer: c.Signer} }

// ID returns the certificate's identity.
func (c *Cert) ID() policy.ID { return must(c.Parsed().ID(c.Issuer.SPKI())) }
