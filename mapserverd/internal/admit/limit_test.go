package admit

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	site := testca.Spec{Names: []string{"example.com"}}
	fresh := func() *Admitter {
		return New(Config{Roots: []*x509.Certificate{root.Cert}, Now: time.Now, Files: func(string) bool { return true }})
	}
	admit := func(leaf []byte, chain ...[]byte) error {
		_, err := fresh().Admit(leaf, chain)
		return err
	}
	leaf := issuer.Issue(site).Leaf.Raw
	testenv.Limits(t,
		testenv.Limit{Row: "A certificate", Value: MaxSize, Past: "bytes, and the limit is", Memory: 64 << 20, Try: func(n int) error {
			// An Ed25519 signature has one length, so this soon ends.
			ca, padded := root.Intermediate("Issuer", testca.Options{KeyType: testca.Ed25519}), site
			for padded.Padding = n; ; {
				der := ca.Issue(padded).Leaf.Raw
				if len(der) == n {
					return admit(der, ca.Cert.Raw)
				}
				padded.Padding += n - len(der)
			}
		}},
		testenv.Limit{Row: "Certificates offered as its chain", Value: MaxChain, Past: "certificates, and the limit is", Try: func(n int) error {
			return admit(leaf, slices.Repeat([][]byte{issuer.Cert.Raw}, n)...)
		}},
		testenv.Limit{Row: "Checks to find paths", Value: maxChecks, Past: "more than 200 checks", Try: func(n int) error {
			s := new(search)
			for range n {
				if !s.spend(&s.linkChecks, 1) {
					return s.failure
				}
			}
			return nil
		}},
		testenv.Limit{Row: "RSA key of a CA", Value: maxRSABits, Past: "RSA key has more", Try: func(n int) error {
			modulus := big.NewInt(1)
			der, err := x509.CreateCertificate(rand.Reader, issuer.Cert, root.Cert, &rsa.PublicKey{N: modulus.SetBit(modulus, n-1, 1), E: 65537}, root.Key)
			return cmp.Or(err, fresh().Pool(der))
		}},
		testenv.Limit{Row: "Pooled CA certificates", Value: maxPoolSubject, Past: "already", Memory: 64 << 20, Try: func(n int) (err error) {
			for a := fresh(); n > 0 && err == nil; n-- {
				err = a.Pool(root.CrossSign(issuer).Cert.Raw)
			}
			return err
		}},
		testenv.Limit{Row: "Pooled CA certificates", Value: maxPoolBytes, Past: "is full", Try: func(n int) error {
			a := fresh()
			a.pool.bytes = n - len(issuer.Cert.Raw)
			return a.Pool(issuer.Cert.Raw)
		}},
	)
}
