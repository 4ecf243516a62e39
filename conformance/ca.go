package conformance

import (
	"cmp"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

// A CA is a root or an intermediate.
type CA struct {
	Certificate *x509.Certificate
	Key         crypto.Signer

	world *World
	ca    *testca.CA
}

// NewCA returns a new root. Clients and maps that are made from then on trust it.
func (w *World) NewCA(name string) *CA {
	ca := w.wrapCA(testca.NewRoot(name, testca.Options{}))
	w.mu.Lock()
	defer w.mu.Unlock()
	w.roots = append(w.roots, ca)
	return ca
}

func (w *World) wrapCA(ca *testca.CA) *CA {
	return &CA{Certificate: ca.Cert, Key: ca.Key, world: w, ca: ca}
}

// Intermediate returns a new CA below ca.
func (ca *CA) Intermediate(name string) *CA {
	return ca.world.wrapCA(ca.ca.Intermediate(name, testca.Options{}))
}

// CrossSign returns other, with its name and key, as a CA below ca.
func (ca *CA) CrossSign(other *CA) *CA { return ca.world.wrapCA(ca.ca.CrossSign(other.ca)) }

// KeyHash returns the hash by which policies name the CA.
func (ca *CA) KeyHash() policy.KeyHash { return ca.ca.KeyHash() }

// PEM returns the CA's own certificate.
func (ca *CA) PEM() []byte { return ca.ca.PEM() }

// CRL returns a revocation list in DER that is current for a week.
func (ca *CA) CRL(revoked ...*Certificate) []byte {
	var list []*testca.Cert
	for _, c := range revoked {
		list = append(list, c.cert)
	}
	return ca.ca.CRL(ca.world.Now().Add(-time.Minute), list...)
}

// A Spec describes a server's certificate. Only Names is required.
type Spec struct {
	Names          []string       // host names, wildcards and IP addresses
	Policy         *policy.Policy // nil: none
	NotBefore      time.Time      // zero: an hour ago
	Lifetime       time.Duration  // zero: 90 days
	Key            crypto.Signer  // nil: a new P-256 key
	Precertificate bool           // see Certificate.Final
	Extensions     []pkix.Extension
}

// A Certificate is a server's certificate with its key.
type Certificate struct {
	ID    policy.ID
	Chain []*x509.Certificate // as a server sends it: the leaf, then the intermediates
	Key   crypto.Signer

	cert *testca.Cert
}

// Issue signs a certificate. No map knows of it until [Map.Add].
func (ca *CA) Issue(spec Spec) *Certificate {
	extensions := slices.Clone(spec.Extensions)
	if spec.Policy != nil {
		extensions = append(extensions, must(spec.Policy.Extension()))
	}
	from := cmp.Or(spec.NotBefore, ca.world.Now().Add(-time.Hour))
	return wrapCertificate(ca.ca.Issue(testca.Spec{Names: spec.Names, NotBefore: from,
		NotAfter: from.Add(cmp.Or(spec.Lifetime, 90*24*time.Hour)), Key: spec.Key, Precert: spec.Precertificate, Extensions: extensions}))
}

func wrapCertificate(c *testca.Cert) *Certificate {
	return &Certificate{ID: c.ID(), Chain: append([]*x509.Certificate{c.Leaf}, c.Chain...), Key: c.Key, cert: c}
}

// Final issues the final certificate of a precertificate.
func (c *Certificate) Final() *Certificate { return wrapCertificate(c.cert.Final()) }

// With returns the certificate with further CA certificates at the end of its chain.
func (c *Certificate) With(cas ...*CA) *Certificate {
	longer := *c
	longer.Chain = slices.Clone(c.Chain)
	for _, ca := range cas {
		longer.Chain = append(longer.Chain, ca.Certificate)
	}
	return &longer
}

// TLS returns what a server needs to present the certificate.
func (c *Certificate) TLS() tls.Certificate {
	t := tls.Certificate{PrivateKey: c.Key, Leaf: c.Chain[0]}
	for _, cert := range c.Chain {
		t.Certificate = append(t.Certificate, cert.Raw)
	}
	return t
}

// PEM returns the chain.
func (c *Certificate) PEM() []byte {
	return (&testca.Cert{Leaf: c.Chain[0], Chain: c.Chain[1:]}).PEM()
}

// KeyPEM returns the private key, as PKCS #8.
func (c *Certificate) KeyPEM() []byte { return testca.KeyPEM(c.Key) }
