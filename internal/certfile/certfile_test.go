package certfile

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/fpki-go/fpki/internal/testca"
)

type site struct {
	root, middle *testca.CA
	*testca.Cert
}

func newSite() site {
	root := testca.NewRoot("Root", testca.Options{})
	middle := root.Intermediate("Middle", testca.Options{})
	return site{root, middle, middle.Issue(testca.Spec{Names: []string{"example.com"}})}
}

func block(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func asPEM(list ...*x509.Certificate) (text string) {
	for _, c := range list {
		text += block("CERTIFICATE", c.Raw)
	}
	return text
}

func chainOf(text string) ([]*x509.Certificate, error) {
	f, err := Parse("f.pem", []byte(text))
	if err != nil {
		return nil, err
	}
	return f.Chain()
}

func wantChain(t *testing.T, name, text string, want ...*x509.Certificate) {
	t.Helper()
	if got, err := chainOf(text); err != nil || !slices.EqualFunc(got, want, (*x509.Certificate).Equal) {
		t.Errorf("%s: got another chain, of %d certificates; error: %v", name, len(got), err)
	}
}

func TestFormsOfOneChain(t *testing.T) {
	s := newSite()
	leaf, middle, root := s.Leaf, s.middle.Cert, s.root.Cert
	clean := asPEM(leaf, middle, root)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"clean":           clean,
		"reversed":        asPEM(root, middle, leaf),
		"mixed, repeated": asPEM(middle, leaf, root, leaf),
		"UTF-16":          utf16,
		"joined marks":    "\ufeff" + asPEM(leaf) + "\ufeff" + asPEM(middle, root),
		"joined bare":     strings.ReplaceAll(clean, "-----\n-----", "----------"),
		"one line":        strings.ReplaceAll(clean, "\n", " "),
		"indented":        strings.ReplaceAll(clean, "\n", " \n\t"),
		"with the rest":   "Subject: caf\xe9\n-----\n" + string(testca.KeyPEM(s.Key)) + clean + block("DH PARAMETERS", []byte{1}) + "end",
		"commented out":   "# " + strings.ReplaceAll(asPEM(newSite().Leaf), "\n", "\n# ") + "\n" + clean,
		"DER":             string(slices.Concat(root.Raw, leaf.Raw, middle.Raw)) + "\r\n",
	} {
		wantChain(t, name, text, leaf, middle, root)
	}
}

func TestChainFindsTheLeaf(t *testing.T) {
	s, other := newSite(), newSite()
	staple := testca.NewRoot("staple", testca.Options{Edit: func(c *x509.Certificate) { c.IsCA, c.KeyUsage = false, 0 }}).Cert
	selfSigned := testca.NewRoot("server", testca.Options{Edit: func(c *x509.Certificate) { c.DNSNames = []string{"example.com"} }}).Cert
	wantChain(t, "staple", asPEM(staple, s.middle.Cert, s.Leaf), s.Leaf, s.middle.Cert, staple)
	wantChain(t, "self-signed", asPEM(staple, selfSigned), selfSigned, staple)
	wantChain(t, "foreign CA", asPEM(other.middle.Cert, s.Leaf), s.Leaf, other.middle.Cert)
	wantChain(t, "CAs only", asPEM(s.root.Cert, s.middle.Cert), s.middle.Cert, s.root.Cert)
}

func TestRefusals(t *testing.T) {
	s := newSite()
	good := asPEM(s.Leaf)
	lines := strings.SplitAfter(good, "\n")
	wantChain(t, "undamaged", "text\n"+good, s.Leaf)
	for text, want := range map[string]string{
		"":                                  "f.pem: it holds no certificate: want PEM",
		string(testca.KeyPEM(s.Key)):        "f.pem: it holds no certificate, but a private key",
		string(s.root.CRL(time.Now())):      "f.pem: it holds no certificate, but a CRL",
		string(s.Leaf.Raw[:100]):            "f.pem: the DER at byte 0 is cut off",
		string(s.Leaf.Raw) + "garbage":      fmt.Sprintf("f.pem: what follows byte %d is not DER", len(s.Leaf.Raw)),
		"\x30\x84\x7f\xff\xff\xff":          "f.pem: the DER at byte 0 is over the limit",
		"\x30\x80\x02\x01\x03\x30":          "f.pem: this is a PKCS #12 file",
		"text\n" + good[:200]:               `f.pem:2: the "CERTIFICATE" block is cut off`,
		"text\n" + good[:200] + good:        `f.pem:2: the "CERTIFICATE" block is cut off`,
		good[1:]:                            fmt.Sprintf(`f.pem:%d: a "CERTIFICATE" block ends here`, len(lines)-1),
		good[:40] + "!" + good[41:]:         `f.pem:1: the "CERTIFICATE" block is damaged: it is not base64`,
		block("PKCS7", []byte("none")):      "f.pem:1: this PKCS #7 bundle is broken",
		good + asPEM(newSite().Leaf):        `f.pem: 2 certificates could be the leaf, such as "example.com" (line 1)`,
		block("CERTIFICATE", []byte{48, 0}): "f.pem:1: x509: malformed",

		strings.Replace(good, lines[3], "", 1):                 `f.pem:1: the "CERTIFICATE" block is damaged: a part is missing`,
		strings.Replace(good, "END CERTIFICATE", "END CRL", 1): `f.pem:1: the "CERTIFICATE" block is cut off`,
	} {
		if _, err := chainOf(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestScanGoesOnAfterABrokenBlock(t *testing.T) {
	s := newSite()
	crl := s.root.CRL(time.Now())
	oneLine := func(text string) string { return strings.ReplaceAll(text, "\n", "") + "\n" }
	text := oneLine(asPEM(s.Leaf)) + oneLine(asPEM(s.Leaf)[:100]) + oneLine(string(testca.KeyPEM(s.Key))) + block("X509 CRL", crl)
	var blocks []Block
	var errs []error
	for b, err := range Scan("f.pem", io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe))) {
		if err != nil {
			errs = append(errs, err)
		} else {
			blocks = append(blocks, b)
		}
	}
	if want := []Block{{Certificate, s.Leaf.Raw, 1}, {CRL, crl, 4}}; fmt.Sprint(blocks) != fmt.Sprint(want) {
		t.Errorf("got blocks %v", blocks)
	}
	var fault *Error
	if len(errs) != 2 || !errors.As(errs[0], &fault) || fault.Line != 2 || errors.As(errs[1], &fault) || !errors.Is(errs[1], io.ErrClosedPipe) {
		t.Errorf("got errors %v", errs)
	}
}

func TestScanReadsNoFurtherThanItIsAsked(t *testing.T) {
	r := strings.NewReader(strings.Repeat(asPEM(newSite().Leaf), 2000))
	for _, err := range Scan("f.pem", r) {
		if err != nil {
			t.Fatal(err)
		}
		break
	}
	if read := r.Size() - int64(r.Len()); read > 64<<10 {
		t.Errorf("read %d bytes for the first block", read)
	}
}

func FuzzParse(f *testing.F) {
	s := newSite()
	f.Add(append(s.PEM(), testca.KeyPEM(s.Key)...))
	f.Add(slices.Concat(s.Leaf.Raw, s.root.CRL(time.Now())))
	f.Add([]byte("\x30\x19" + oidSignedData + "\xa0\x0c\x30\x0a\x02\x00\x31\x00\x30\x00\xa0\x02\x30\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for b, err := range Scan("f.pem", bytes.NewReader(data)) {
			if err == nil && !isSequence(b.DER) {
				t.Errorf("%x is not DER", b.DER)
			}
			break // yielding after this would panic
		}
		file, err := Parse("f.pem", data)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f.pem:") {
				t.Errorf("the error has no place: %v", err)
			}
			return
		}
		all, _ := file.Certificates()
		if chain, err := file.Chain(); err == nil && len(chain) != len(all) {
			t.Errorf("the chain has %d of %d certificates", len(chain), len(all))
		}
		if key, err := file.Key(); (key == nil) == (err == nil) {
			t.Errorf("got key %T and error %v", key, err)
		}
	})
}
