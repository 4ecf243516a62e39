package engine

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// file stores a record, and notes how its lists differ from what the stored one
// had put in them.
func (tx *Tx) file(r *record) (err error) {
	old, id := new(record), r.leaf.ID
	if r.fresh {
		err = tx.batch.Set(expiryKey(r.leaf.Expiry, id), nil)
	} else {
		old, err = tx.storedRecord(id)
	}
	if err != nil {
		return err
	}
	if err := tx.dropOrphans(r); err != nil {
		return err
	}
	if err := tx.storeBlobs(r, old); err != nil {
		return err
	}
	before, err := tx.places(old)
	if err != nil {
		return err
	}
	after, err := tx.places(r)
	if err != nil {
		return err
	}
	for _, pattern := range r.names {
		if _, filed := slices.BinarySearch(old.names, pattern); filed {
			tx.move(pattern, before, after)
		} else {
			tx.move(pattern, nil, after)
		}
	}
	tx.buffer = r.append(tx.buffer[:0])
	return tx.batch.Set(key(recordSpace, id[:]), tx.buffer)
}

// dropOrphans forgets the statements whose signer's chain was cut. Otherwise a CA
// could grow a record for ever, by bringing one chain after another.
func (tx *Tx) dropOrphans(r *record) (err error) {
	r.statements = slices.DeleteFunc(r.statements, func(s statement) bool {
		_, fault := tx.signerKey(r, s.Statement)
		orphan := errors.Is(fault, ErrWrongSigner)
		if !orphan {
			err = errors.Join(err, fault)
		}
		return orphan
	})
	return err
}

func (tx *Tx) move(pattern string, before, after []place) {
	find := func(places []place, p place) int {
		return slices.IndexFunc(places, func(q place) bool {
			return q.ca == p.ca && q.list == p.list && bytes.Equal(q.item.Key, p.item.Key)
		})
	}
	for _, p := range before {
		if find(after, p) < 0 {
			tx.change(pattern, p, pager.Change{Key: p.item.Key})
		}
	}
	for _, p := range after {
		if i := find(before, p); i < 0 || !before[i].item.Equal(p.item) {
			tx.change(pattern, p, pager.Change{Key: p.item.Key, Item: p.item})
		}
	}
}

// storeBlobs stores what is new in r, and drops what only old had. What CAs have
// in common has a lease.
func (tx *Tx) storeBlobs(r, old *record) (err error) {
	if r.leaf.Number == 0 {
		err = tx.pages.PutLeaf(r.leaf)
		if old.leaf != nil {
			tx.drop(&old.leaf.Blob)
		}
	}
	for _, s := range r.statements {
		if s.blob.Number == 0 {
			err = errors.Join(err, tx.pages.Put(s.blob))
		}
	}
	for _, was := range old.statements {
		if !slices.ContainsFunc(r.statements, func(s statement) bool { return s.blob.Number == was.blob.Number }) {
			tx.drop(was.blob)
		}
	}
	err = errors.Join(err, tx.storeShared(r.signer, r.leaf.Expiry))
	for _, p := range r.paths {
		err = errors.Join(err, tx.storeShared(p.anchor, r.leaf.Expiry))
		for _, chain := range p.chains {
			for _, intermediate := range chain {
				err = errors.Join(err, tx.storeShared(intermediate, r.leaf.Expiry))
			}
		}
	}
	return err
}
