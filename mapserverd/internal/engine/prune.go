package engine

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// Retention is how long a certificate stays after it has expired.
const Retention = 7 * 24 * time.Hour

// pruneBatch bounds a revision of pruning, in filings: one name under one CA.
const pruneBatch = 4096

// Pruned tells what one batch of pruning did.
type Pruned struct {
	IDs  []policy.ID // of the certificates that went
	More bool        // the batch was full
	// Doubted is how far the clock is ahead of the map's reckoning, or zero if that is
	// no more than drift.
	Doubted time.Duration
}

// Prune removes one batch of the certificates that expired over Retention ago, with all
// that only they needed. It must be the Tx's only change. ran is how long the map has
// run since the last Prune that was committed or else since Open, by a monotonic clock.
// If limit is not nil, it prunes as of no later time than that.
func (tx *Tx) Prune(ran time.Duration, limit *time.Time) (p Pruned, err error) {
	if len(tx.order) > 0 {
		return p, errors.New("pruning needs a revision of its own")
	}
	now := tx.now()
	believed, err := tx.reckon(ran, now)
	if err != nil {
		return p, tx.spoil(err)
	}
	if ahead := now.Sub(believed); ahead > clockSlack {
		p.Doubted = ahead
	}
	if limit != nil && limit.Before(believed) {
		believed = *limit
	}
	before := believed.Add(-Retention)
	if err = tx.pruneCertificates(before, &p); err == nil && !p.More {
		p.More, err = tx.pruneShared(before)
	}
	return p, tx.spoil(err)
}

func (tx *Tx) pruneCertificates(before time.Time, p *Pruned) error {
	room, issuers := pruneBatch, map[issuerID][]byte{}
	err := tx.batch.Scan([]byte{expirySpace}, timeKey(expirySpace, before), func(at, _ []byte) error {
		if p.More = room <= 0; p.More {
			return kv.Stop
		}
		if len(at) != timeKeySize+indexedID {
			return damaged("the index of expiries", fmt.Errorf("the key %x has the wrong length", at))
		}
		room--
		err := tx.scan(key(recordSpace, at[timeKeySize:]), func(_, value []byte) error {
			r, err := parseRecord(tx.pages.Reader, value)
			if err != nil || !r.leaf.Expiry.Before(before) {
				return err
			}
			room, p.IDs = room-len(r.names)*len(r.paths), append(p.IDs, r.leaf.ID)
			return tx.remove(r, issuers)
		})
		return errors.Join(err, tx.batch.Delete(at))
	})
	if err != nil {
		return err
	}
	return tx.retireIdle(issuers)
}

// remove undoes the filing of a stored record, and adds its issuer's key in
// issuerSpace to issuers.
func (tx *Tx) remove(r *record, issuers map[issuerID][]byte) error {
	places, err := tx.places(r)
	if err != nil {
		return err
	}
	for _, pattern := range r.names {
		tx.move(pattern, places, nil)
	}
	tx.drop(&r.leaf.Blob)
	for _, s := range r.statements {
		tx.drop(s.blob)
	}
	id := r.leaf.ID
	tx.removed = append(tx.removed, id)
	evidence, listed, err := evidenceFor(tx.batch, id)
	if err == nil && listed {
		err = errors.Join(tx.batch.Delete(key(evidenceSpace, id[:])), tx.useCRL(evidence, -1))
	}
	if err != nil {
		return err
	}
	o, err := tx.originOf(r)
	if err != nil {
		return err
	}
	issuers[o.issuer] = slices.Concat(named(issuerSpace, o.name), o.key[:])
	return errors.Join(tx.batch.Delete(o.serialKey(id)), tx.batch.Delete(key(recordSpace, id[:])))
}
