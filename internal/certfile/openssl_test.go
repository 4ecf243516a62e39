package certfile

import (
	"crypto"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

// openssl returns what the command prints, in a folder that holds the files.
func openssl(t *testing.T, command string, files map[string]string) string {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "openssl"), strings.Fields(command)...)
	cmd.Dir = t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(cmd.Dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("openssl %s: %v", command, err)
	}
	return string(out)
}

func keyOf(text string) (crypto.Signer, error) {
	f, err := Parse("f.pem", []byte(text))
	if err != nil {
		return nil, err
	}
	return f.Key()
}

func TestCertificatesFromOpenSSL(t *testing.T) {
	s := newSite()
	files := map[string]string{
		"chain": asPEM(s.middle.Cert, s.Leaf), "leaf": asPEM(s.Leaf),
		"key": string(testca.KeyPEM(s.Key)), "crl": block("X509 CRL", s.middle.CRL(time.Now())),
	}
	for _, command := range []string{"x509 -in leaf -text", "x509 -in leaf -outform DER", "x509 -in leaf -addtrust serverAuth"} {
		wantChain(t, command, openssl(t, command, files), s.Leaf)
	}
	bundle := openssl(t, "crl2pkcs7 -in crl -certfile chain", files)
	files["p12"] = openssl(t, "pkcs12 -export -in chain -inkey key -passout pass:", files)
	for name, text := range map[string]string{
		"PKCS #7":             bundle,
		"PKCS #7 mislabelled": strings.ReplaceAll(bundle, " PKCS7", " CERTIFICATE"),
		"PKCS #7 in DER":      openssl(t, "crl2pkcs7 -nocrl -certfile chain -outform DER", files),
		"converted PKCS #12":  openssl(t, "pkcs12 -in p12 -nodes -passin pass:", files),
	} {
		wantChain(t, name, text, s.Leaf, s.middle.Cert)
	}
	if f, err := Parse("f.pem", []byte(bundle)); err != nil || len(f.of(CRL)) != 1 {
		t.Errorf("the bundle's CRL is lost; error: %v", err)
	}
	for text, want := range map[string]string{
		files["p12"]: "PKCS #12 file: convert it with `openssl pkcs12 -in FILE -nodes",
		openssl(t, "x509 -in leaf -addreject serverAuth", files):        "marked as rejected",
		openssl(t, "req -new -key key -subj /CN=a", files):              "but a certificate request",
		openssl(t, "req -new -key key -subj /CN=a -outform DER", files): "but a certificate request",
	} {
		if _, err := chainOf(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestKeysFromOpenSSL(t *testing.T) {
	leaf := newSite().Leaf
	for _, kind := range []testca.KeyType{testca.P256, testca.RSA2048, testca.Ed25519} {
		key := testca.NewKey(kind)
		files := map[string]string{"key": string(testca.KeyPEM(key))}
		plain := []string{"pkey -text", "pkey -outform DER", "pkcs8 -topk8 -nocrypt -outform DER"}
		locked := []string{"pkey -aes128 -passout pass:word", "pkcs8 -topk8 -outform DER -passout pass:word"}
		if kind != testca.Ed25519 {
			plain, locked = append(plain, "pkey -traditional"), append(locked, "pkey -traditional -aes128 -passout pass:word")
		}
		for _, command := range plain {
			if got, err := keyOf(openssl(t, command+" -in key", files)); err != nil || !reflect.DeepEqual(got.Public(), key.Public()) {
				t.Errorf("%T, %s: got another key; error: %v", key, command, err)
			}
		}
		for _, command := range locked {
			text := openssl(t, command+" -in key", files)
			if _, err := keyOf(text); err == nil || !strings.Contains(err.Error(), "encrypted: decrypt it with `openssl pkey") {
				t.Errorf("%T, %s: got %v", key, command, err)
			}
			if !strings.Contains(command, "DER") {
				wantChain(t, "beside an encrypted key", text+asPEM(leaf), leaf)
			}
		}
	}
}

func TestKeyRefusals(t *testing.T) {
	s := newSite()
	key := string(testca.KeyPEM(s.Key))
	if _, err := keyOf(key + asPEM(s.Leaf) + key); err != nil {
		t.Error(err)
	}
	for text, want := range map[string]string{
		asPEM(s.Leaf):                                "f.pem: it holds no private key, but a certificate",
		key + string(testca.KeyPEM(s.root.Key)):      "f.pem:6: this is a second private key",
		block("PRIVATE KEY", []byte("none")):         "f.pem:1: the private key is damaged",
		block("OPENSSH PRIVATE KEY", []byte("none")): "f.pem:1: this is an OpenSSH key",
	} {
		if _, err := keyOf(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRealFiles(t *testing.T) {
	f, err := Read(testenv.Data(t, "roots/mozilla.pem"))
	if err != nil {
		t.Fatal(err)
	}
	if all, err := f.Certificates(); err != nil || len(all) != 118 {
		t.Errorf("got %d roots, %v", len(all), err)
	}
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t, "sites"), "*", "*.pem"))
	if err != nil || len(paths) != 279 {
		t.Fatalf("got %d chains, %v", len(paths), err)
	}
	for _, path := range paths {
		f, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		f.blocks = append(f.blocks[1:], f.blocks[0])
		if chain, err := f.Chain(); err != nil || chain[0].VerifyHostname(filepath.Base(filepath.Dir(path))) != nil {
			t.Errorf("%s: the leaf is not first; error: %v", path, err)
		}
	}
}
