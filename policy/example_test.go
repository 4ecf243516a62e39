package policy_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"log"
	"time"

	"github.com/fpki-go/fpki/policy"
)

// A CA puts the owner's policy into a certificate, and a client reads it back.
func Example() {
	p := &policy.Policy{
		WildcardForbidden: &policy.Attribute[bool]{Value: true},
		MaxLifetime:       &policy.Attribute[time.Duration]{Value: 90 * 24 * time.Hour, Inherited: true},
	}
	extension, err := p.Extension()
	if err != nil {
		log.Fatal(err)
	}
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{"example.com"}, ExtraExtensions: []pkix.Extension{extension}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		log.Fatal(err)
	}

	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		log.Fatal(err)
	}
	read, err := policy.FromCertificate(certificate)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(read)
	fmt.Println(extension.Id, "critical:", extension.Critical)
	// Output:
	// wildcard_forbidden true; max_lifetime 90d (inherited)
	// 1.2.840.113556.1.8000.2554.52181.23423.41140.19247.41565.10587720.10026524.1 critical: false
}
