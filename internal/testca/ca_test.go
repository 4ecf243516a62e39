package testca_test

import (
	"crypto/tls"
	"crypto/x509"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
)

func TestEachKeyTypeMakesAValidChain(t *testing.T) {
	old := testca.NewRoot("Old", testca.Options{})
	for _, keyType := range []testca.KeyType{testca.P256, testca.P384, testca.RSA2048, testca.Ed25519} {
		key := testca.NewKey(keyType)
		root := testca.NewRoot("Root", testca.Options{Key: key})
		ca := root.Intermediate("Issuer", testca.Options{})
		c := ca.Issue(testca.Spec{Names: []string{"example.com", "192.0.2.1"}, Key: key, Padding: 1000})
		for _, name := range []string{"example.com", "192.0.2.1"} {
			chains, err := c.Leaf.Verify(x509.VerifyOptions{
				DNSName: name, Roots: testca.Pool(root, old), Intermediates: testca.Pool(ca, old.CrossSign(root)),
			})
			if len(chains) != 2 {
				t.Errorf("key type %d, %s: %d chains, %v", keyType, name, len(chains), err)
			}
		}
		if pair, err := tls.X509KeyPair(c.PEM(), testca.KeyPEM(c.Key)); err != nil || len(pair.Certificate) != 2 || len(c.Leaf.Raw) < 1000 {
			t.Errorf("key type %d: the PEM is not the padded leaf, its issuer and its key (%v)", keyType, err)
		}
	}
}

func TestCRL(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	c := ca.Issue(testca.Spec{})
	list, err := x509.ParseRevocationList(ca.CRL(time.Now(), c))
	if err != nil {
		t.Fatal(err)
	}
	entries := list.RevokedCertificateEntries
	if err := list.CheckSignatureFrom(ca.Cert); err != nil || len(entries) != 1 || entries[0].SerialNumber.Cmp(c.Leaf.SerialNumber) != 0 {
		t.Errorf("got %v, %v", entries, err)
	}
}
