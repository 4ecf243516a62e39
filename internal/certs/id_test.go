package certs_test

import (
	"bytes"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/asn1"
	"encoding/json"
	"math/big"
	"os"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/policy"
)

var (
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})
	signer = issuer.Intermediate("Signer", testca.Options{PrecertSigner: true})
	site   = []string{"www.example.com"}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestID(t *testing.T) {
	spec := testca.Spec{Names: site, Precert: true, Key: testca.NewKey(testca.P256), Serial: big.NewInt(1), NotBefore: time.Now()}
	c := issuer.Issue(spec)
	if c.ID() != c.Final().ID() || c.ID() != signer.Issue(spec).ID() {
		t.Error("a precertificate and its final certificate have two IDs")
	}
	if c.ID() == must(c.Parsed().ID(root.SPKI())) {
		t.Error("the ID does not depend on the issuer's key")
	}
	if spec.Names = []string{"example.net"}; c.ID() == issuer.Issue(spec).ID() {
		t.Error("the ID does not depend on the extensions")
	}
}

func TestReencodedSignatureKeepsTheID(t *testing.T) {
	c := issuer.Issue(testca.Spec{Names: site})
	var outer struct {
		TBS, Algorithm asn1.RawValue
		Signature      asn1.BitString
	}
	var signature struct{ R, S *big.Int }
	must(asn1.Unmarshal(c.Leaf.Raw, &outer))
	must(asn1.Unmarshal(c.Leaf.Signature, &signature))
	signature.S.Sub(elliptic.P256().Params().N, signature.S) // anyone can, without the key
	flipped := must(asn1.Marshal(signature))
	outer.Signature = asn1.BitString{Bytes: flipped, BitLength: 8 * len(flipped)}

	twin := must(certs.ParseLeaf(must(asn1.Marshal(outer)), nil))
	if err := twin.Verify(c.Chain, root.SPKI(), time.Now()); err != nil || twin.Equal(c.Leaf) {
		t.Fatalf("the twin must be another valid certificate: %v", err)
	}
	if must(twin.ID(issuer.SPKI())) != c.ID() {
		t.Error("the twin has another ID")
	}
}

func TestRealPairsHaveOneID(t *testing.T) {
	id := func(der []byte, chain [][]byte) policy.ID {
		var signerDER []byte
		if certs.IsPrecertSigner(must(x509.ParseCertificate(chain[0]))) {
			signerDER, chain = chain[0], chain[1:]
		}
		return must(must(certs.ParseLeaf(der, signerDER)).ID(must(x509.ParseCertificate(chain[0])).RawSubjectPublicKeyInfo))
	}
	ids := make(map[policy.ID]bool)
	for line := range bytes.Lines(must(os.ReadFile(testenv.Data(t, "ct/precert-pairs.jsonl")))) {
		var pair struct {
			Final, Precert []byte
			FinalChain     [][]byte `json:"final_chain"`
			PrecertChain   [][]byte `json:"precert_chain"`
		}
		if err := json.Unmarshal(line, &pair); err != nil {
			t.Fatal(err)
		}
		final := id(pair.Final, pair.FinalChain)
		if ids[final] = true; final != id(pair.Precert, pair.PrecertChain) {
			t.Errorf("pair %d has two IDs", len(ids))
		}
	}
	if len(ids) != 32 {
		t.Errorf("got %d IDs, want 32", len(ids))
	}
}

// Whatever Go parses needs an ID, or it could not be revoked.
func FuzzID(f *testing.F) {
	c := signer.Issue(testca.Spec{Names: site, Precert: true})
	f.Add(c.Leaf.Raw, c.Signer.Raw)
	f.Add(c.Final().Leaf.Raw, []byte{})
	f.Fuzz(func(t *testing.T, der, signerDER []byte) {
		if leaf, err := certs.ParseLeaf(der, signerDER); err == nil {
			if _, err := leaf.ID(issuer.SPKI()); err != nil {
				t.Error(err)
			}
		}
	})
}
