package certfile

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
)

// wide returns ASCII text in UTF-16, little end first.
func wide(text string) string { return strings.Join(strings.Split(text, ""), "\x00") + "\x00" }

func TestJoinedFilesLoseNoCertificate(t *testing.T) {
	s := newSite()
	leaf, middle := asPEM(s.Leaf), asPEM(s.middle.Cert)
	off := "# " + strings.ReplaceAll(asPEM(s.root.Cert), "\n", " ") + "\n"
	for name, text := range map[string]string{
		"UTF-16 appended":       leaf + wide(middle),
		"with its mark":         leaf + "\xff\xfe" + wide(middle),
		"appended to UTF-16":    "\xff\xfe" + wide(leaf) + middle,
		"comment after a mark":  leaf + "\ufeff" + off + middle,
		"comment after another": leaf + "\xff\xfe" + wide(off+middle),
	} {
		wantChain(t, name, text, s.Leaf, s.middle.Cert)
	}
}

func TestOtherFormsAreNamed(t *testing.T) {
	leaf := newSite().Leaf
	for text, want := range map[string]string{
		base64.StdEncoding.EncodeToString(leaf.Raw):            "`base64 -d`",
		base64.StdEncoding.EncodeToString([]byte(asPEM(leaf))): "`base64 -d`",
		strings.ReplaceAll(asPEM(leaf), "\n", `\n`):            `has \n for its line ends`,
		"\xfe\xed\xfe\xed\x00\x00\x00\x02":                     "Java key store",
		"PK\x03\x04":                                           "unpack it",
		"Moved permanently":                                    "want PEM",
	} {
		if _, err := chainOf(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func TestRequest(t *testing.T) {
	s := newSite()
	der, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: []string{"a.example"}}, s.Key)
	if err != nil {
		t.Fatal(err)
	}
	text := block("NEW CERTIFICATE REQUEST", der)
	for text, found := range map[string]bool{
		text: true, string(der): true, wide(text): true, strings.ReplaceAll(text, "\n", "\n  "): true,
		text + asPEM(s.Leaf): false,
	} {
		f, err := Parse("f", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if r, err := f.Request(); err != nil || (r != nil) != found || found && r.DNSNames[0] != "a.example" {
			t.Errorf("%.40q: got %v, %v", text, r, err)
		}
	}
}

func TestMayHoldKey(t *testing.T) {
	s := newSite()
	der, err := x509.MarshalPKCS8PrivateKey(s.Key)
	if err != nil {
		t.Fatal(err)
	}
	key := string(testca.KeyPEM(s.Key))
	for text, want := range map[string]bool{
		asPEM(s.Leaf): false, string(s.Leaf.Raw): false, "": false,
		asPEM(s.Leaf) + wide(key): true, key[:60]: true, string(der): true, string(s.Leaf.Raw) + string(der): true,
		"\x30\x03\x02\x01\x03": true, // PKCS #12
		"\xfe\xed\xfe\xed":     true,
	} {
		if MayHoldKey([]byte(text)) != want {
			t.Errorf("%.40q: want %t", text, want)
		}
	}
}
