// Package testca makes certificates for tests, demonstrations and benchmarks.
// Call NewRoot, then CA.Intermediate and CA.Issue:
//
//	root := testca.NewRoot("Corp Root", testca.Options{})
//	cert := root.Issue(testca.Spec{Names: []string{"example.com"}})
//
// It panics when asked for something that cannot be encoded or signed, so it is
// not for input from outside the program.
package testca

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"time"

	"github.com/fpki-go/fpki/policy"
)

// A CA is a root or an intermediate. It is safe for concurrent use.
type CA struct {
	Cert   *x509.Certificate
	Key    crypto.Signer
	Parent *CA // nil for a root
}

// Options describe a CA. The zero value gives an unconstrained one with a P-256
// key, valid from 2000 to 2100 so that tests may set their clocks freely.
type Options struct {
	Organization, Country string
	NotBefore, NotAfter   time.Time
	Key                   crypto.Signer // nil: a new key of KeyType
	KeyType               KeyType
	Permitted, Excluded   []string // name constraints; nil: none

	// PrecertSigner makes a precertificate signing certificate (RFC 6962).
	PrecertSigner bool

	// Edit, if set, has the last word on the template.
	Edit func(*x509.Certificate)
}

// NewRoot returns a self-signed CA with the given common name.
func NewRoot(name string, opts Options) *CA {
	template, key := opts.template(name)
	return &CA{Cert: sign(template, key.Public(), template, key), Key: key}
}

// Intermediate returns a new CA below ca.
func (ca *CA) Intermediate(name string, opts Options) *CA {
	template, key := opts.template(name)
	return &CA{Cert: sign(template, key.Public(), ca.Cert, ca.Key), Key: key, Parent: ca}
}

// CrossSign returns a CA with the key, subject and constraints of other, but
// with ca as its parent.
func (ca *CA) CrossSign(other *CA) *CA {
	template := *other.Cert
	template.SerialNumber, template.AuthorityKeyId = nil, nil
	template.SignatureAlgorithm = x509.UnknownSignatureAlgorithm // follow ca's key
	return &CA{Cert: sign(&template, other.Key.Public(), ca.Cert, ca.Key), Key: other.Key, Parent: ca}
}

func (o Options) template(name string) (*x509.Certificate, crypto.Signer) {
	t := &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             cmp.Or(o.NotBefore, time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)),
		NotAfter:              cmp.Or(o.NotAfter, time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)),
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign | x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
		IsCA:                  true,
		PermittedDNSDomains:   o.Permitted,
		ExcludedDNSDomains:    o.Excluded,
	}
	if o.Organization != "" {
		t.Subject.Organization = []string{o.Organization}
	}
	if o.Country != "" {
		t.Subject.Country = []string{o.Country}
	}
	if o.PrecertSigner {
		t.UnknownExtKeyUsage = []asn1.ObjectIdentifier{ctOID(4)}
	}
	if o.Edit != nil {
		o.Edit(t)
	}
	if o.Key == nil {
		return t, NewKey(o.KeyType)
	}
	return t, o.Key
}

// Root returns the CA at the top of ca's parents, which may be ca.
func (ca *CA) Root() *CA {
	for ca.Parent != nil {
		ca = ca.Parent
	}
	return ca
}

// SPKI returns the CA's SubjectPublicKeyInfo.
func (ca *CA) SPKI() []byte { return ca.Cert.RawSubjectPublicKeyInfo }

// KeyHash returns the hash of the CA's key.
func (ca *CA) KeyHash() policy.KeyHash { return policy.HashKey(ca.SPKI()) }

// PEM returns the CA's own certificate.
func (ca *CA) PEM() []byte { return encodePEM("CERTIFICATE", ca.Cert.Raw) }

// CRL returns a DER revocation list of the given certificates, which is current
// for a week from thisUpdate. A later list has a higher number.
func (ca *CA) CRL(thisUpdate time.Time, revoked ...*Cert) []byte {
	list := &x509.RevocationList{
		Number:     big.NewInt(thisUpdate.UnixMilli()),
		ThisUpdate: thisUpdate,
		NextUpdate: thisUpdate.AddDate(0, 0, 7),
	}
	for _, c := range revoked {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: c.Leaf.SerialNumber, RevocationTime: thisUpdate})
	}
	return must(x509.CreateRevocationList(rand.Reader, list, ca.Cert, ca.Key))
}

// Pool returns a pool of the CAs' certificates.
func Pool(cas ...*CA) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, ca := range cas {
		pool.AddCert(ca.Cert)
	}
	return pool
}

func sign(template *x509.Certificate, subject crypto.PublicKey, parent *x509.Certificate, key crypto.Signer) *x509.Certificate {
	return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent, subject, key))))
}

// ctOID returns an identifier in the arc of RFC 6962.
func ctOID(last int) asn1.ObjectIdentifier {
	return asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, last}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic("testca: " + err.Error())
	}
	return v
}
