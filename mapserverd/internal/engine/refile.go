package engine

import (
	"crypto/x509"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// refileBatch is how many certificates one revision of a refiling goes through.
const refileBatch = 2048

// refile files the stored certificates under the names and CAs that next brings.
// Without it the map would prove absent what it holds: the policies under an
// intermediate that has just become a supported CA, for one.
func (e *Engine) refile(next *setup) error {
	for from := []byte{recordSpace}; from != nil; {
		err := e.Update(func(tx *Tx) error {
			start, left := from, refileBatch
			from = nil
			return tx.batch.Scan(start, kv.PrefixEnd([]byte{recordSpace}), func(key, value []byte) error {
				if left--; left < 0 {
					from = slices.Clone(key)
					return kv.Stop
				}
				r, err := parseRecord(tx.pages.Reader, value)
				if err != nil {
					return err
				}
				return tx.widen(r, next)
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) widen(r *record, next *setup) error {
	leaf, err := x509.ParseCertificate(r.leaf.Data)
	if err != nil {
		return damaged("certificate "+r.leaf.ID.String(), err)
	}
	changed := r.addNames(slices.DeleteFunc(certs.Names(leaf), func(pattern string) bool { return !next.files(pattern) }))
	for _, p := range slices.Clone(r.paths) {
		for _, chain := range slices.Clone(p.chains) {
			for i, intermediate := range chain {
				spki, err := tx.publicKey(intermediate)
				if err != nil {
					return err
				}
				if ca := policy.HashKey(spki); next.supported[ca] {
					kept, cut := r.addChain(ca, tx.share(spki), chain[:i])
					changed = changed || kept || cut
				}
			}
		}
	}
	if changed {
		tx.touch(r)
	}
	return nil
}
