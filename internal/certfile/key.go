package certfile

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
)

// Key returns the file's one private key, from PKCS #8, PKCS #1 or SEC 1.
func (f *File) Key() (crypto.Signer, error) {
	keys := f.of(privateKey)
	if len(keys) == 0 {
		if locked := f.of(encryptedKey); locked != nil {
			return nil, &Error{f.name, locked[0].Line, errors.New("the private key is encrypted: decrypt it with `openssl pkey -in FILE -out KEY.pem`")}
		}
		if ssh := f.of(openSSHKey); ssh != nil {
			return nil, &Error{f.name, ssh[0].Line, errors.New("this is an OpenSSH key: want the certificate's key, in PKCS #8, PKCS #1 or SEC 1")}
		}
		return nil, f.lacks("private key")
	}
	for _, b := range keys[1:] {
		if !bytes.Equal(b.DER, keys[0].DER) {
			return nil, &Error{f.name, b.Line, errors.New("this is a second private key: keep only one in the file")}
		}
	}
	key, err := parseKey(keys[0].DER)
	if err != nil {
		return nil, &Error{f.name, keys[0].Line, err}
	}
	return key, nil
}

// MayHoldKey reports whether data has a private key in any form, even a damaged or
// encrypted one, or is a container for keys. Ask before a file is replaced.
func MayHoldKey(data []byte) bool {
	if bytes.Contains(bytes.ReplaceAll(data, []byte{0}, nil), []byte("PRIVATE KEY-----")) || isKeyStore(data) {
		return true
	}
	for b, err := range scanAll("", bytes.NewReader(data)) {
		if b.Kind == privateKey || b.Kind == encryptedKey || errors.Is(err, errPKCS12) {
			return true
		}
	}
	return false
}

// parseKey tries each form, since DER has no label and PEM labels are often wrong.
func parseKey(der []byte) (crypto.Signer, error) {
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errors.New("the private key is damaged, or is not RSA, Ed25519 or ECDSA on a named NIST curve: " +
			"if it spells out its curve, convert it with `openssl ec -in FILE -param_enc named_curve -out KEY.pem`")
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, errors.New("the private key is for key exchange, as an X25519 key is, and cannot sign")
	}
	return signer, nil
}
