package engine

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// An issuerID stands for the name and the key that a certificate was issued under.
// It takes both to make a serial number unique.
type issuerID [16]byte

func newIssuerID(name []byte, key policy.KeyHash) issuerID {
	sum := sha256.Sum256(slices.Concat(key[:], name))
	return issuerID(sum[:])
}

// named begins the keys in a space that belong to an issuer's name.
func named(space byte, name []byte) []byte {
	sum := sha256.Sum256(name)
	return key(space, sum[:16])
}

func (tx *Tx) scan(prefix []byte, visit func(rest, value []byte) error) error {
	return tx.batch.Scan(prefix, kv.PrefixEnd(prefix), func(key, value []byte) error { return visit(key[len(prefix):], value) })
}

// index lets CRLs find a new certificate, and lists it if one of them does already.
func (tx *Tx) index(c *Filing) error {
	issuer, serial := newIssuerID(c.issuerName, c.issuerKey), c.serial
	if err := tx.batch.Set(append(serialKey(serialSpace, issuer, serial), c.id[:]...), nil); err != nil {
		return err
	}
	if _, met := tx.hasCRL[issuer]; !met {
		if err := tx.meet(issuer, c); err != nil {
			return err
		}
	}
	if !tx.hasCRL[issuer] {
		return nil
	}
	return tx.scan(serialKey(entrySpace, issuer, serial), func(scope, _ []byte) error {
		latest, _, err := tx.latest(issuer, scope)
		if err == nil {
			_, err = tx.list(c.id, latest, false)
		}
		return err
	})
}

// meet looks up c's issuer. A new one is stored, and gets the CRLs that wait for it.
func (tx *Tx) meet(issuer issuerID, c *Filing) error {
	tx.hasCRL[issuer] = false
	at := append(named(issuerSpace, c.issuerName), c.issuerKey[:]...)
	_, known, err := tx.batch.Get(nil, at)
	if err != nil {
		return err
	}
	if known {
		return tx.scan(key(latestSpace, issuer[:]), func(_, _ []byte) error {
			tx.hasCRL[issuer] = true
			return kv.Stop
		})
	}
	spki := c.paths[0].Anchor
	if chain := c.paths[0].Intermediates; len(chain) > 0 {
		spki = chain[0].RawSubjectPublicKeyInfo
	}
	return errors.Join(tx.batch.Set(at, der.AppendBytes(der.AppendBytes(nil, spki), c.issuerKeyID)), tx.claim(issuer, c.issuerName, spki))
}

// signersOf returns the issuers of the map's certificates that have signed l, and
// whether l claims to be from one of them.
func (tx *Tx) signersOf(l *crl.List) (signers []issuerID, claimed bool, err error) {
	err = tx.scan(named(issuerSpace, l.Issuer), func(_, value []byte) error {
		in := der.NewReader(value)
		spki, keyID := in.Bytes("key"), in.Bytes("key identifier")
		if err := in.Close(); err != nil {
			return damaged("an issuer", err)
		}
		claimed = claimed || len(l.KeyID) == 0 || bytes.Equal(l.KeyID, keyID)
		if l.SignedBy(spki) {
			signers = append(signers, newIssuerID(l.Issuer, policy.HashKey(spki)))
		}
		return nil
	})
	return signers, claimed, err
}
