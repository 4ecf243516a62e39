package engine

import (
	"crypto/x509"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// Why a statement is turned down. Any other error is the store's.
var (
	ErrUnknownCertificate = errors.New("the map does not have the certificate")
	ErrWrongSigner        = errors.New("the statement is not signed by a key that speaks for the certificate")
	ErrStaleSequence      = errors.New("the map has an owner's policy that takes precedence")
)

// AddStatement files a statement about a certificate that the map has, and returns
// Added or Duplicate. A revocation must be signed by the certificate's own key or
// by one on its chains, and an owner's policy by the former.
//
// Of two owner's policies the higher sequence number wins, and then the shorter
// or lower encoding, so that the order of arrival does not matter.
func (tx *Tx) AddStatement(s *policy.Statement) (Outcome, error) {
	r, err := tx.record(s.ID)
	if err != nil {
		return 0, err
	}
	if r == nil {
		return 0, fmt.Errorf("%w %v", ErrUnknownCertificate, s.ID)
	}
	spki, err := tx.signerKey(r, s)
	if err != nil {
		return 0, err
	}
	blob := &pager.Blob{Data: s.Marshal()}
	if s, err = policy.ParseStatement(blob.Data); err == nil { // a copy, checked as it will be stored
		err = s.Verify(spki)
	}
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrWrongSigner, err)
	}
	i := slices.IndexFunc(r.statements, func(old statement) bool { return old.Kind == s.Kind && old.Signer == s.Signer })
	if i < 0 {
		r.statements = append(r.statements, statement{s, blob})
		tx.touch(r)
		return Added, nil
	}
	old := r.statements[i]
	wins := s.Sequence > old.Sequence || s.Sequence == old.Sequence && compareEncodings(blob.Data, old.blob.Data) < 0
	if wins {
		r.statements[i] = statement{s, blob}
		tx.touch(r)
	}
	switch {
	case s.Sequence == old.Sequence && reflect.DeepEqual(s.Policy, old.Policy):
		return Duplicate, nil
	case wins:
		return Added, nil
	}
	return 0, fmt.Errorf("%w: use a sequence number above %d", ErrStaleSequence, old.Sequence)
}

// signerKey returns the SubjectPublicKeyInfo of s's signer, if that may make it.
func (tx *Tx) signerKey(r *record, s *policy.Statement) ([]byte, error) {
	if s.Signer == r.leaf.Key {
		return tx.publicKey(&r.leaf.Blob)
	}
	if s.Kind == policy.OwnerPolicy {
		return nil, fmt.Errorf("%w: an owner's policy takes the certificate's own key", ErrWrongSigner)
	}
	for i := range r.paths {
		if spki, _, err := tx.keyOn(&r.paths[i], s.Signer); spki != nil || err != nil {
			return spki, err
		}
	}
	return nil, fmt.Errorf("%w: %v is neither its own key nor on one of its chains", ErrWrongSigner, s.Signer)
}

// keyOn looks for a key on a path, and returns nil if it is not there. The rank is
// 1 for the CA, 2 for the issuer, and rises from there up the chain.
func (tx *Tx) keyOn(p *path, key policy.KeyHash) (spki []byte, rank int, err error) {
	if key == p.ca {
		return p.anchor.Data, 1, nil
	}
	for _, chain := range p.chains {
		for i, intermediate := range chain {
			if spki, err := tx.publicKey(intermediate); err != nil || policy.HashKey(spki) == key {
				return spki, 2 + i, err
			}
		}
	}
	return nil, 0, nil
}

func (tx *Tx) publicKey(certificate *pager.Blob) ([]byte, error) {
	if tx.keys[certificate] == nil {
		c, err := x509.ParseCertificate(certificate.Data)
		if err != nil {
			return nil, damaged("a certificate", err)
		}
		tx.keys[certificate] = c.RawSubjectPublicKeyInfo
	}
	return tx.keys[certificate], nil
}
