package casegen

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha512" // for crypto.SHA384 and crypto.SHA512
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/der"
)

// What owners write is spelled here from the specification, without the package policy.

// Whether an attribute is inherited.
const local, inherited = false, true

func issuers(inherited bool, cas ...*cert) []byte {
	var keys [][]byte
	for _, ca := range cas {
		key := keyHash(ca.key)
		keys = append(keys, octets(key[:]))
	}
	return field(0, boolean(inherited), seq(keys...))
}

func subdomains(inherited bool, names ...string) []byte {
	var list [][]byte
	for _, name := range names {
		list = append(list, der.Wrap([]byte(name), 0, asn1.IA5String))
	}
	return field(1, boolean(inherited), seq(list...))
}

func wildcardForbidden(inherited, value bool) []byte {
	return field(2, boolean(inherited), boolean(value))
}

func maxLifetime(inherited bool, d time.Duration) []byte {
	return field(3, boolean(inherited), number(uint64(d/time.Second)))
}

// The kinds of statement.
const (
	revocation = 1 + iota
	policyRevocation
	ownerPolicy
)

var contexts = [...]string{
	revocation:       "revocation of a certificate",
	policyRevocation: "revocation of a certificate's policies",
	ownerPolicy:      "policy of a certificate's owner",
}

// A statement is sound as it is made. A table may then change any field.
type statement struct {
	version, kind uint64
	context       int
	about, signer *cert
	key           crypto.Signer // the one that really signs
	hash          crypto.Hash   // zero: the one that the key calls for
	rest          []byte        // of the body
	after         []byte        // the encoding
}

func state(kind int, about, signer *cert) statement {
	return statement{version: 1, kind: uint64(kind), context: kind, about: about, signer: signer, key: signer.key}
}

func revoke(about, signer *cert) statement       { return state(revocation, about, signer) }
func revokePolicy(about, signer *cert) statement { return state(policyRevocation, about, signer) }

func publish(about *cert, sequence uint64, attributes ...[]byte) statement {
	s := state(ownerPolicy, about, about)
	s.rest = append(number(sequence), seq(attributes...)...)
	return s
}

// forged returns s, signed by another key than it claims.
func (s statement) forged() statement {
	s.key = edKey("forger")
	return s
}

func (s statement) encode() []byte {
	signer := keyHash(s.signer.key)
	body := seq(number(s.version), number(s.kind), octets(s.about.id[:]), octets(signer[:]), s.rest)
	message := append([]byte("F-PKI signed statement, version 1: "+contexts[s.context]+"\x00"), body...)
	if s.hash == 0 {
		switch key := s.key.(type) {
		case *rsa.PrivateKey:
			s.hash = crypto.SHA256
		case *ecdsa.PrivateKey:
			s.hash = map[int]crypto.Hash{256: crypto.SHA256, 384: crypto.SHA384, 521: crypto.SHA512}[key.Params().BitSize]
		}
	}
	if s.hash != 0 {
		h := s.hash.New()
		h.Write(message)
		message = h.Sum(nil)
	}
	return append(seq(body, octets(must(s.key.Sign(nil, message, s.hash)))), s.after...)
}
