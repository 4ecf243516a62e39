package policy

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func spkiOf(key crypto.Signer) []byte { return must(x509.MarshalPKIXPublicKey(key.Public())) }

func fixedKey(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

func noWildcards() *Policy { return &Policy{WildcardForbidden: &Attribute[bool]{Value: true}} }

func eachKind(key crypto.Signer) []*Statement {
	return []*Statement{must(Revoke(ID{1}, key)), must(RevokePolicy(ID{1}, key)), must(Publish(ID{1}, noWildcards(), math.MaxUint64, key))}
}

// assemble builds a statement as the package comment describes it, without the
// package's encoder. Head is the version and kind, and tail follows the signer.
func assemble(tb testing.TB, key ed25519.PrivateKey, context, head, tail string) []byte {
	id, signer := ID{1}, HashKey(spkiOf(key))
	body := slices.Concat(unhex(tb, head), []byte{4, 32}, id[:], []byte{4, 32}, signer[:], unhex(tb, tail))
	body = append([]byte{0x30, byte(len(body))}, body...)
	signature := ed25519.Sign(key, append([]byte("F-PKI signed statement, version 1: "+context+"\x00"), body...))
	return slices.Concat([]byte{0x30, 0x81, byte(len(body) + 66)}, body, []byte{4, 64}, signature)
}

const (
	revocationContext = "revocation of a certificate"
	policyEndContext  = "revocation of a certificate's policies"
	ownerContext      = "policy of a certificate's owner"
)

func TestStatementVectorsAndContexts(t *testing.T) {
	key := fixedKey(1)
	bodies := [][2]string{{"020101 020101", ""}, {"020101 020102", ""}, {"020101 020103", "0209 00ffffffffffffffff 3008 a206 010100 0101ff"}}
	for i, s := range eachKind(key) {
		for j, context := range []string{revocationContext, policyEndContext, ownerContext} {
			data := assemble(t, key, context, bodies[i][0], bodies[i][1])
			if i == j && !bytes.Equal(s.Marshal(), data) {
				t.Errorf("%v:\n got %x\nwant %x", s.Kind, s.Marshal(), data)
			}
			if err := must(ParseStatement(data)).Verify(spkiOf(key)); (err == nil) != (i == j) {
				t.Errorf("%v signed as %q: %v", s.Kind, context, err)
			}
		}
	}
}

func TestEachKindOfKey(t *testing.T) {
	for algorithm, key := range map[x509.SignatureAlgorithm]crypto.Signer{
		x509.SHA256WithRSA:   must(rsa.GenerateKey(rand.Reader, 2048)),
		x509.ECDSAWithSHA256: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		x509.ECDSAWithSHA384: must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)),
		x509.ECDSAWithSHA512: must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader)),
		x509.PureEd25519:     fixedKey(1),
	} {
		for _, s := range eachKind(key) {
			got := must(ParseStatement(s.Marshal()))
			if err := got.Verify(spkiOf(key)); err != nil || !reflect.DeepEqual(got, s) {
				t.Errorf("%v, %v: comes back as %+v, %v", algorithm, s.Kind, got, err)
			}
			holder := x509.Certificate{PublicKey: key.Public()}
			if err := holder.CheckSignature(algorithm, s.message(must(s.body())), s.signature); err != nil {
				t.Errorf("%v, %v: it is not the documented algorithm: %v", algorithm, s.Kind, err)
			}
			if got.ID[0]++; got.Verify(spkiOf(key)) == nil {
				t.Errorf("%v, %v: it holds for another certificate", algorithm, s.Kind)
			}
		}
	}
}

func TestNoChangeSurvives(t *testing.T) {
	key, other := fixedKey(1), fixedKey(2)
	data := eachKind(key)[2].Marshal()
	for i := range data {
		changed := bytes.Clone(data)
		changed[i] ^= 1
		if s, err := ParseStatement(changed); err == nil && s.Verify(spkiOf(key)) == nil {
			t.Errorf("byte %d can be changed", i)
		}
	}
	for name, change := range map[string]func(*Statement){
		"sequence":  func(s *Statement) { s.Sequence-- },
		"policy":    func(s *Statement) { s.Policy.WildcardForbidden.Value = false },
		"no policy": func(s *Statement) { s.Policy = nil },
		"kind":      func(s *Statement) { s.Kind, s.Sequence, s.Policy = Revocation, 0, nil },
		"signer":    func(s *Statement) { s.Signer = HashKey(spkiOf(other)) },
	} {
		s := must(ParseStatement(data))
		if change(s); s.Verify(spkiOf(key)) == nil || s.Verify(spkiOf(other)) == nil {
			t.Errorf("it holds after a change: %s", name)
		}
	}
}

func TestAPolicyWithLaterFieldsStaysSigned(t *testing.T) {
	data := assemble(t, fixedKey(1), ownerContext, "020101 020103", "020107 300a a206 010100 0101ff a400")
	s := must(ParseStatement(data))
	if err := s.Verify(spkiOf(fixedKey(1))); err != nil || !bytes.Equal(s.Marshal(), data) || !reflect.DeepEqual(s.Policy, noWildcards()) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestParseStatementRefuses(t *testing.T) {
	for _, c := range []struct{ head, tail, want string }{
		{"020102 020101", "", "it has version 2"},
		{"020101 020104", "", "unknown kind 4"},
		{"020101 02020101", "", "malformed"},
		{"020101 020101", "020101", "malformed"},
		{"020101 020103", "", "malformed"},
		{"020101 020103", "0201ff 3000", "malformed"},
	} {
		if _, err := ParseStatement(assemble(t, fixedKey(1), revocationContext, c.head, c.tail)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	if _, err := ParseStatement(make([]byte, MaxStatementSize+1)); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %v", err)
	}
}

// twoFaced signs with one key and reports another.
type twoFaced struct {
	crypto.Signer
	reported crypto.PublicKey
}

func (k twoFaced) Public() crypto.PublicKey { return k.reported }

func TestSigningRefuses(t *testing.T) {
	for want, key := range map[string]crypto.Signer{
		"the key is nil":         nil,
		"1024 bits":              must(rsa.GenerateKey(rand.Reader, 1024)),
		"P-224":                  must(ecdsa.GenerateKey(elliptic.P224(), rand.Reader)),
		"signature is not valid": twoFaced{fixedKey(1), fixedKey(2).Public()},
	} {
		if _, err := Revoke(ID{}, key); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for keys, fits := range map[int]bool{200: true, 250: false} {
		p := &Policy{Issuers: &Attribute[[]KeyHash]{Value: make([]KeyHash, keys)}}
		if _, err := Publish(ID{}, p, 1, fixedKey(1)); (err == nil) != fits {
			t.Errorf("%d keys: %v", keys, err)
		}
	}
}

func FuzzParseStatement(f *testing.F) {
	for _, s := range eachKind(fixedKey(1)) {
		f.Add(s.Marshal())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := ParseStatement(data); err == nil && !bytes.Equal(s.Marshal(), data) {
			t.Errorf("%x comes back as %x", data, s.Marshal())
		}
	})
}
