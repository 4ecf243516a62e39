package engine

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// An origin is a record's certificate, and who issued it.
type origin struct {
	leaf       *certs.Leaf
	name, spki []byte
	key        policy.KeyHash
	issuer     issuerID
}

func (tx *Tx) originOf(r *record) (o origin, err error) {
	var signer []byte
	if r.signer != nil {
		signer = r.signer.Data
	}
	if o.leaf, err = certs.ParseLeaf(r.leaf.Data, signer); err == nil && (len(r.paths) == 0 || len(r.paths[0].chains) == 0) {
		err = errors.New("it has no chain")
	}
	if err != nil {
		return o, damaged("certificate "+r.leaf.ID.String(), err)
	}
	if o.name = o.leaf.RawIssuer; o.leaf.Signer != nil {
		o.name = o.leaf.Signer.RawIssuer
	}
	o.spki = r.paths[0].anchor.Data
	if chain := r.paths[0].chains[0]; len(chain) > 0 {
		o.spki, err = tx.publicKey(chain[0])
	}
	o.key = policy.HashKey(o.spki)
	o.issuer = newIssuerID(o.name, o.key)
	return o, err
}

func (o *origin) serialKey(id policy.ID) []byte {
	return append(serialKey(serialSpace, o.issuer, crl.SerialOf(o.leaf.SerialNumber)), id[:]...)
}

// retireIdle forgets those of some issuers that have no certificate left. Their
// latest CRLs go back to waiting, as in a map that never had one.
func (tx *Tx) retireIdle(issuers map[issuerID][]byte) error {
	for _, issuer := range slices.SortedFunc(maps.Keys(issuers), func(a, b issuerID) int { return bytes.Compare(a[:], b[:]) }) {
		idle := true
		err := tx.scan(key(serialSpace, issuer[:]), func(_, _ []byte) error { idle = false; return kv.Stop })
		if err == nil && idle {
			err = errors.Join(tx.batch.Delete(issuers[issuer]), tx.releaseCRLs(issuer))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) releaseCRLs(issuer issuerID) error {
	some := false
	err := tx.scan(key(latestSpace, issuer[:]), func(scope, _ []byte) error {
		h, _, err := tx.latest(issuer, scope)
		if err != nil {
			return err
		}
		l, err := tx.storedCRL(h)
		if err != nil {
			return err
		}
		if _, err := tx.park(l); err != nil {
			return err
		}
		some = true
		return errors.Join(tx.useCRL(h, -1), tx.batch.Delete(latestKey(issuer, scope)))
	})
	if err != nil || !some {
		return err
	}
	entries := key(entrySpace, issuer[:])
	return tx.batch.DeleteRange(entries, kv.PrefixEnd(entries))
}
