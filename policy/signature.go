package policy

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	_ "crypto/sha512" // for crypto.SHA384 and crypto.SHA512
	"crypto/x509"
	"errors"
	"fmt"
)

// The sizes of RSA keys. The upper one, which is also that of crypto/tls, bounds
// the work that a hostile key can cause.
const (
	minRSABits = 2048
	maxRSABits = 8192
)

// digest returns what the key signs for message, and the hash that made it.
// The pairs of curve and hash are those that key management services insist on.
func digest(key crypto.PublicKey, message []byte) ([]byte, crypto.Hash, error) {
	hash := crypto.SHA256
	switch key := key.(type) {
	case ed25519.PublicKey:
		return message, 0, nil
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return nil, 0, fmt.Errorf("the RSA key has %d bits: want %d to %d", bits, minRSABits, maxRSABits)
		}
	case *ecdsa.PublicKey:
		switch key.Curve {
		case elliptic.P256():
		case elliptic.P384():
			hash = crypto.SHA384
		case elliptic.P521():
			hash = crypto.SHA512
		default:
			return nil, 0, fmt.Errorf("the key is on %s: want P-256, P-384 or P-521", key.Params().Name)
		}
	default:
		return nil, 0, fmt.Errorf("the key is a %T: want RSA, ECDSA or Ed25519", key)
	}
	h := hash.New()
	h.Write(message)
	return h.Sum(nil), hash, nil
}

func sign(key crypto.Signer, message []byte) ([]byte, error) {
	signed, hash, err := digest(key.Public(), message)
	if err != nil {
		return nil, err
	}
	return key.Sign(rand.Reader, signed, hash)
}

func verify(spki, message, signature []byte) error {
	key, err := x509.ParsePKIXPublicKey(spki)
	if err != nil {
		return fmt.Errorf("the signer's key: %w", err)
	}
	signed, hash, err := digest(key, message)
	if err != nil {
		return err
	}
	valid := false
	switch key := key.(type) {
	case ed25519.PublicKey:
		valid = ed25519.Verify(key, signed, signature)
	case *rsa.PublicKey:
		valid = rsa.VerifyPKCS1v15(key, hash, signed, signature) == nil
	case *ecdsa.PublicKey:
		valid = ecdsa.VerifyASN1(key, signed, signature)
	}
	if !valid {
		return errors.New("the signature is not valid")
	}
	return nil
}
