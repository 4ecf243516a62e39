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

// selfSigned stands in for a certificate from a CA: it is its own issuer.
func selfSigned() (*x509.Certificate, ed25519.PrivateKey) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{"example.com"}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		log.Fatal(err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		log.Fatal(err)
	}
	return certificate, private
}

// An owner revokes a certificate with its own key, and a reader checks that.
func ExampleRevoke() {
	certificate, key := selfSigned()
	issuer := certificate

	id, err := policy.IDOf(certificate, issuer)
	if err != nil {
		log.Fatal(err)
	}
	statement, err := policy.Revoke(id, key)
	if err != nil {
		log.Fatal(err)
	}
	der := statement.Marshal() // what a map takes

	read, err := policy.ParseStatement(der)
	if err != nil {
		log.Fatal(err)
	}
	if err := read.Verify(certificate.RawSubjectPublicKeyInfo); err != nil {
		log.Fatal(err)
	}
	fmt.Println(read.Kind, "of this certificate:", read.ID == id)
	// Output: revocation of this certificate: true
}

// An owner adds a policy to a certificate that a CA has issued without one.
func ExamplePublish() {
	certificate, key := selfSigned()
	issuer := certificate

	id, err := policy.IDOf(certificate, issuer)
	if err != nil {
		log.Fatal(err)
	}
	p := &policy.Policy{Subdomains: &policy.Attribute[[]string]{Value: []string{"WWW.example.com"}, Inherited: true}}
	statement, err := policy.Publish(id, p, 1, key)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %d: %v\n", statement.Kind, statement.Sequence, statement.Policy)
	// Output: owner policy 1: subdomains ["www.example.com"] (inherited)
}

func ExampleParseKeyHash() {
	key, err := policy.ParseKeyHash("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(key)
	// Output: sha256/47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=
}
