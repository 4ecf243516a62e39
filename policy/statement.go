package policy

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"reflect"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"
)

// MaxStatementSize limits an encoded statement, in bytes. It leaves room for a
// policy of some 200 keys beside the largest signature.
const MaxStatementSize = 8 << 10

const statementVersion = 1

// A Kind is what a Statement says about its certificate.
type Kind uint8

// The kinds of statement.
const (
	Revocation       Kind = 1 // the certificate is revoked
	PolicyRevocation Kind = 2 // its policies end for good, but it stays valid
	OwnerPolicy      Kind = 3 // the holder of its key adds a policy to it
)

// String returns "revocation", "policy revocation" or "owner policy".
func (k Kind) String() string {
	switch k {
	case Revocation:
		return "revocation"
	case PolicyRevocation:
		return "policy revocation"
	case OwnerPolicy:
		return "owner policy"
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// context returns what begins the signed message, or "" for an unknown kind.
// A TLS 1.2 server signs a message whose first 32 bytes its client chooses, with
// the very key that signs statements, so these are far longer than that.
func (k Kind) context() string {
	const prefix = "F-PKI signed statement, version 1: "
	switch k {
	case Revocation:
		return prefix + "revocation of a certificate\x00"
	case PolicyRevocation:
		return prefix + "revocation of a certificate's policies\x00"
	case OwnerPolicy:
		return prefix + "policy of a certificate's owner\x00"
	}
	return ""
}

// A Statement is a signed message about one certificate. It means nothing until
// Verify has passed, with a key that is entitled to speak for the certificate.
type Statement struct {
	Kind   Kind
	ID     ID      // the certificate that it is about
	Signer KeyHash // the key that signed it

	// Only an OwnerPolicy has these two. The highest Sequence wins.
	Sequence uint64
	Policy   *Policy

	rawPolicy []byte // as signed, with any fields that Policy does not know
	signature []byte
}

// Revoke signs the revocation of a certificate, with its own key or a CA's.
func Revoke(id ID, key crypto.Signer) (*Statement, error) {
	return signStatement(&Statement{Kind: Revocation, ID: id}, key)
}

// RevokePolicy signs the end of all of a certificate's policies, with its own
// key or a CA's.
func RevokePolicy(id ID, key crypto.Signer) (*Statement, error) {
	return signStatement(&Statement{Kind: PolicyRevocation, ID: id}, key)
}

// Publish signs a policy for a certificate with the certificate's own key. It
// replaces any that was published with a lower sequence number. Like [Revoke], it
// sends nothing.
func Publish(id ID, p *Policy, sequence uint64, key crypto.Signer) (*Statement, error) {
	raw, err := p.Marshal()
	if err != nil {
		return nil, err
	}
	normalised, err := Parse(raw)
	if err != nil {
		return nil, err
	}
	return signStatement(&Statement{Kind: OwnerPolicy, ID: id, Sequence: sequence, Policy: normalised, rawPolicy: raw}, key)
}

func signStatement(s *Statement, key crypto.Signer) (*Statement, error) {
	if key == nil {
		return nil, errors.New("statement: the key is nil")
	}
	spki, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return nil, fmt.Errorf("statement: %w", err)
	}
	s.Signer = HashKey(spki)
	body, err := s.body()
	if err != nil {
		return nil, fmt.Errorf("statement: %w", err)
	}
	if s.signature, err = sign(key, s.message(body)); err != nil {
		return nil, fmt.Errorf("statement: signing: %w", err)
	}
	if err := checkStatementSize(s.Marshal()); err != nil {
		return nil, err
	}
	// A hardware or remote signer may sign with another key than it reports.
	if err := s.Verify(spki); err != nil {
		return nil, err
	}
	return s, nil
}

// Verify checks that spki, a DER SubjectPublicKeyInfo, is the key that Signer
// names, and that it has signed the fields as they now stand.
func (s *Statement) Verify(spki []byte) error {
	if got := HashKey(spki); got != s.Signer {
		return fmt.Errorf("statement: its signer is %v, not %v", s.Signer, got)
	}
	body, err := s.body()
	if err == nil {
		err = verify(spki, s.message(body), s.signature)
	}
	if err != nil {
		return fmt.Errorf("statement: %w", err)
	}
	return nil
}

func (s *Statement) message(body []byte) []byte { return append([]byte(s.Kind.context()), body...) }

// Marshal returns the statement in DER: for a parsed one, the bytes that it was
// parsed from. It returns nil if the fields were changed to have no encoding.
func (s *Statement) Marshal() []byte {
	body, err := s.body()
	if err != nil {
		return nil
	}
	var b cryptobyte.Builder
	b.AddASN1(der.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(body)
		b.AddASN1OctetString(s.signature)
	})
	return b.BytesOrPanic() // only a length over 4 GB fails
}

func (s *Statement) body() ([]byte, error) {
	var policy []byte
	switch {
	case s.Kind.context() == "":
		return nil, fmt.Errorf("unknown %v", s.Kind)
	case s.Kind == OwnerPolicy:
		var err error
		if policy, err = s.encodedPolicy(); err != nil {
			return nil, err
		}
	case s.Sequence != 0 || s.Policy != nil:
		return nil, fmt.Errorf("a %v has no sequence number or policy", s.Kind)
	}
	var b cryptobyte.Builder
	b.AddASN1(der.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Uint64(statementVersion)
		b.AddASN1Uint64(uint64(s.Kind))
		b.AddASN1OctetString(s.ID[:])
		b.AddASN1OctetString(s.Signer[:])
		if s.Kind == OwnerPolicy {
			b.AddASN1Uint64(s.Sequence)
			b.AddBytes(policy)
		}
	})
	return b.Bytes()
}

// encodedPolicy returns the signed bytes for as long as Policy says what they do.
func (s *Statement) encodedPolicy() ([]byte, error) {
	if signed, err := Parse(s.rawPolicy); err == nil && reflect.DeepEqual(signed, s.Policy) {
		return s.rawPolicy, nil
	}
	return s.Policy.Marshal()
}

// ParseStatement reads a statement and keeps no reference to data. It does not
// check the signature: Verify does.
func ParseStatement(data []byte) (*Statement, error) {
	if err := checkStatementSize(data); err != nil {
		return nil, err
	}
	s, err := parseStatement(bytes.Clone(data))
	if err != nil {
		return nil, fmt.Errorf("statement: %w", err)
	}
	return s, nil
}

func parseStatement(in cryptobyte.String) (*Statement, error) {
	var outer, body cryptobyte.String
	var version uint64
	if !in.ReadASN1(&outer, der.SEQUENCE) || !in.Empty() ||
		!outer.ReadASN1(&body, der.SEQUENCE) || !body.ReadASN1Integer(&version) {
		return nil, errMalformed
	}
	if version != statementVersion {
		return nil, fmt.Errorf("it has version %d, and this program reads only version %d", version, statementVersion)
	}
	var s Statement
	var id, signer []byte
	if !body.ReadASN1Integer((*uint8)(&s.Kind)) ||
		!body.ReadASN1Bytes(&id, der.OCTET_STRING) || len(id) != len(s.ID) ||
		!body.ReadASN1Bytes(&signer, der.OCTET_STRING) || len(signer) != len(s.Signer) ||
		!outer.ReadASN1Bytes(&s.signature, der.OCTET_STRING) || !outer.Empty() {
		return nil, errMalformed
	}
	s.ID, s.Signer = ID(id), KeyHash(signer)
	if s.Kind.context() == "" {
		return nil, fmt.Errorf("unknown %v", s.Kind)
	}
	if s.Kind == OwnerPolicy {
		if !body.ReadASN1Integer(&s.Sequence) || !body.ReadASN1Element((*cryptobyte.String)(&s.rawPolicy), der.SEQUENCE) {
			return nil, errMalformed
		}
		var err error
		if s.Policy, err = Parse(s.rawPolicy); err != nil {
			return nil, err
		}
	}
	if !body.Empty() {
		return nil, errMalformed
	}
	return &s, nil
}

func checkStatementSize(data []byte) error {
	if len(data) > MaxStatementSize {
		return fmt.Errorf("statement: %d bytes, over the limit of %d", len(data), MaxStatementSize)
	}
	return nil
}
