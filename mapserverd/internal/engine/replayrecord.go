package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// adoptRecord checks a published record, and returns it ready to take the place of
// old, which may be nil. It does not use the store, so each error is the record's.
func (tx *Tx) adoptRecord(from *history.Record, old *record) (*record, error) {
	r := &record{fresh: old == nil, listed: from.Listed, names: from.Names, signer: tx.share(from.Signer)}
	issuer, err := tx.adoptPaths(r, from.Paths)
	if err != nil {
		return nil, err
	}
	leaf, err := certs.ParseLeaf(from.Certificate, from.Signer)
	if err != nil {
		return nil, err
	}
	if id, err := leaf.ID(issuer); err != nil {
		return nil, err
	} else if id != from.ID || !leaf.NotAfter.Equal(from.Expiry) {
		return nil, errors.New("it has another ID or expiry")
	}
	own := certs.Names(leaf.Certificate)
	slices.Sort(own)
	for i, name := range r.names {
		if _, has := slices.BinarySearch(own, name); !has || i > 0 && r.names[i-1] >= name {
			return nil, errors.New("its names are out of order, or not its own")
		}
	}
	p, unreadable := policy.FromCertificate(leaf.Certificate)
	r.carries = p != nil || unreadable != nil
	r.leaf = &pager.Leaf{Blob: pager.Blob{Data: from.Certificate}, ID: from.ID, Key: policy.HashKey(leaf.RawSubjectPublicKeyInfo), Expiry: leaf.NotAfter}
	if old == nil {
		old = new(record)
	} else if bytes.Equal(old.leaf.Data, from.Certificate) {
		r.leaf = old.leaf
	}
	for _, raw := range from.Statements {
		if err := tx.adoptStatement(r, raw, old.statements); err != nil {
			return nil, fmt.Errorf("a statement: %w", err)
		}
	}
	return r, nil
}

// adoptPaths returns the key with which all the chains begin.
func (tx *Tx) adoptPaths(r *record, paths []history.Path) (issuer []byte, err error) {
	for i, from := range paths {
		p := path{ca: from.CA(), anchor: tx.share(from.Anchor), cut: from.Cut}
		if i > 0 && bytes.Compare(r.paths[i-1].ca[:], p.ca[:]) >= 0 || p.cut && len(from.Chains) < wire.MaxChains {
			return nil, errors.New("its paths are out of order, or one is cut that is not full")
		}
		for j, raw := range from.Chains {
			chain, first := make([]*pager.Blob, len(raw)), from.Anchor
			for k, intermediate := range slices.Backward(raw) {
				chain[k] = tx.share(intermediate)
				if first, err = tx.publicKey(chain[k]); err != nil {
					return nil, errors.New("an intermediate is no certificate")
				}
			}
			if issuer != nil && !bytes.Equal(issuer, first) || j > 0 && compareChains(p.chains[j-1], chain) >= 0 {
				return nil, errors.New("its chains are out of order, or begin with different keys")
			}
			issuer, p.chains = first, append(p.chains, chain)
		}
		r.paths = append(r.paths, p)
	}
	return issuer, nil
}

func (tx *Tx) adoptStatement(r *record, raw []byte, known []statement) error {
	s, err := policy.ParseStatement(raw)
	if err != nil {
		return err
	}
	if s.ID != r.leaf.ID || slices.ContainsFunc(r.statements, func(other statement) bool { return other.Kind == s.Kind && other.Signer == s.Signer }) {
		return errors.New("it is about another certificate, or the second of its kind and signer")
	}
	spki, err := tx.signerKey(r, s)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(known, func(other statement) bool { return bytes.Equal(other.blob.Data, raw) }); i >= 0 {
		r.statements = append(r.statements, known[i])
		return nil
	}
	r.statements = append(r.statements, statement{s, &pager.Blob{Data: raw}})
	return s.Verify(spki)
}
