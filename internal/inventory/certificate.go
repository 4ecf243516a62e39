package inventory

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/policy"
)

// A Certificate is what a certificate says of itself.
type Certificate struct {
	ID             policy.ID      `json:"id,omitzero"`
	Names          []string       `json:"names"`
	Issuer         string         `json:"issuer"`
	Serial         string         `json:"serial"` // in hexadecimal
	NotBefore      time.Time      `json:"not_before"`
	NotAfter       time.Time      `json:"not_after"`
	Key            policy.KeyHash `json:"key"`
	KeyType        string         `json:"key_type"`
	Precertificate bool           `json:"precertificate"`
	Policy         *policy.Policy `json:"policy,omitempty"`
	PolicyError    string         `json:"policy_error,omitempty"` // why the one that it carries is ignored
}

// Describe checks no signature. The ID is zero if the issuer's key is not known.
func Describe(c *x509.Certificate, id policy.ID) Certificate {
	d := Certificate{
		ID:             id,
		Names:          subjectNames(c),
		Issuer:         certs.Label(c.Issuer),
		Serial:         c.SerialNumber.Text(16),
		NotBefore:      c.NotBefore.UTC(),
		NotAfter:       c.NotAfter.UTC(),
		Key:            policy.HashKey(c.RawSubjectPublicKeyInfo),
		KeyType:        keyType(c),
		Precertificate: (&certs.Leaf{Certificate: c}).IsPrecert(),
	}
	var err error
	if d.Policy, err = policy.FromCertificate(c); err != nil {
		d.PolicyError = printable.Escape(err.Error())
	}
	return d
}

// subjectNames keeps the names that no client would honour too: they may be why
// the certificate is being looked at.
func subjectNames(c *x509.Certificate) []string {
	all := []string{}
	for _, name := range c.DNSNames {
		all = append(all, printable.Escape(name))
	}
	for _, ip := range c.IPAddresses {
		all = append(all, ip.String())
	}
	cn, err := names.NormalizePattern(c.Subject.CommonName)
	if err == nil && !slices.ContainsFunc(all, func(name string) bool { return strings.EqualFold(name, cn) }) {
		all = append(all, cn)
	}
	return all
}

func keyType(c *x509.Certificate) string {
	switch key := c.PublicKey.(type) {
	case *rsa.PublicKey:
		return fmt.Sprintf("RSA %d", key.N.BitLen())
	case *ecdsa.PublicKey:
		return "ECDSA " + key.Params().Name
	case nil:
		return "unknown"
	}
	return c.PublicKeyAlgorithm.String()
}
