package certs_test

import (
	"bytes"
	"crypto/x509"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

// agrees checks an outline against x509. One that gives up says nothing wrong.
func agrees(t *testing.T, der []byte) (outlined bool) {
	t.Helper()
	o, ok := certs.ParseOutline(der)
	var dnsNames []string
	for name := range o.DNSNames() {
		dnsNames = append(dnsNames, string(name))
	}
	cn, plain := o.CommonName()
	c, err := x509.ParseCertificate(der)
	if err != nil || !ok {
		return false
	}
	if !bytes.Equal(o.Issuer, c.RawIssuer) || !bytes.Equal(o.Subject, c.RawSubject) || o.IsCA != c.IsCA ||
		!slices.Equal(dnsNames, c.DNSNames) || plain && string(cn) != c.Subject.CommonName {
		t.Errorf("the outline of %q differs: CA %v, names %q and %q", c.Subject, o.IsCA, dnsNames, cn)
	}
	return true
}

func TestOutlineOfRealCertificates(t *testing.T) {
	count := 0
	for _, pattern := range []string{"sites/*/*.pem", "roots/*.pem", "crl/*.cer", "ct/static-log/issuer/*"} {
		for _, path := range must(filepath.Glob(filepath.Join(testenv.Data(t, "."), pattern))) {
			for block, err := range certfile.Scan(path, bytes.NewReader(must(os.ReadFile(path)))) {
				if count++; err != nil || !agrees(t, block.DER) {
					t.Errorf("%s:%d has no outline (%v)", path, block.Line, err)
				}
			}
		}
	}
	if count < 800 {
		t.Errorf("found only %d certificates", count)
	}
}

func TestOutlineIgnoresTheExtensionsOfOldVersions(t *testing.T) {
	der := bytes.Replace(issuer.Cert.Raw, []byte("\xa0\x03\x02\x01\x02"), []byte("\xa0\x03\x02\x01\x01"), 1)
	if !agrees(t, der) {
		t.Error("no outline")
	}
}

func FuzzOutline(f *testing.F) {
	f.Add(issuer.Cert.Raw)
	f.Add(issuer.Issue(testca.Spec{Names: []string{"a.example", "192.0.2.1", "*.b.example"}, CommonName: "c.example"}).Leaf.Raw)
	f.Add(issuer.Issue(testca.Spec{CommonName: "bücher.example"}).Leaf.Raw)
	f.Fuzz(func(t *testing.T, der []byte) { agrees(t, der) })
}
