package testca

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
)

// A KeyType is a kind of key to generate.
type KeyType int

// The kinds of key. P256 is the zero value; RSA2048 is slow to generate.
const (
	P256 KeyType = iota
	P384
	RSA2048
	Ed25519
)

// NewKey generates a key.
func NewKey(t KeyType) crypto.Signer {
	switch t {
	case P256:
		return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	case P384:
		return must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	case RSA2048:
		return must(rsa.GenerateKey(rand.Reader, 2048))
	case Ed25519:
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return must(key, err)
	}
	panic("testca: unknown key type")
}

// KeyPEM returns a private key as PKCS #8.
func KeyPEM(key crypto.Signer) []byte {
	return encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))
}

func encodePEM(label string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der})
}
