package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

// checkRecord compares what the record stored at a key says about its certificate with
// the certificate itself, and with the indexes. It uses tx only to parse keys.
func (c *checker) checkRecord(tx *Tx, at []byte, r *record) error {
	o, err := tx.originOf(r)
	if err != nil {
		return err
	}
	id, err := o.leaf.ID(o.spki)
	if err != nil {
		return err
	}
	p, unreadable := policy.FromCertificate(o.leaf.Certificate)
	own := certs.Names(o.leaf.Certificate)
	switch {
	case id != r.leaf.ID || !bytes.Equal(at[1:], id[:]):
		return fmt.Errorf("its content has the ID %v", id)
	case !r.leaf.Expiry.Equal(o.leaf.NotAfter), r.leaf.Key != policy.HashKey(o.leaf.RawSubjectPublicKeyInfo), r.carries != (p != nil || unreadable != nil):
		return errors.New("it is filed with another expiry, key or policy than it has")
	case slices.ContainsFunc(r.names, func(name string) bool { return !slices.Contains(own, name) }):
		return errors.New("it is filed under a name that it does not have")
	}
	for _, s := range r.statements {
		spki, err := tx.signerKey(r, s.Statement)
		if err == nil {
			err = s.Verify(spki)
		}
		if err != nil {
			return err
		}
		if s.ID != id {
			return fmt.Errorf("it has a statement about %v", s.ID)
		}
	}
	indexes := [][]byte{expiryKey(r.leaf.Expiry, id), o.serialKey(id)}
	evidence, listed, err := evidenceFor(c.stored, id)
	if err != nil {
		return err
	}
	if listed != r.listed {
		return errors.New("its CRL entry and the evidence for it disagree")
	}
	if listed {
		indexes = append(indexes, hashKey(usesSpace, evidence), partKey(evidence, 0))
	}
	for _, index := range indexes {
		if _, err := required(c.stored, index); err != nil {
			return err
		}
	}
	return nil
}
