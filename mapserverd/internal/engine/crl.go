package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// AddCRL lists the certificates that l revokes, for good. While l is the latest of
// its scope, it also lists those that come later.
//
// It returns Added, Duplicate if l changes nothing, or one of Waiting, Unverified
// and NoRoom if no certificate in the map is from the key that signed l.
func (tx *Tx) AddCRL(l *crl.List) (Outcome, error) {
	signers, claimed, err := tx.signersOf(l)
	if err != nil {
		return 0, err
	}
	if len(signers) == 0 {
		outcome, err := tx.park(l)
		if claimed && err == nil {
			outcome = Unverified
		}
		return outcome, tx.spoil(err)
	}
	outcome := Duplicate
	for _, issuer := range signers {
		changed, err := tx.applyCRL(issuer, l)
		if err != nil {
			return 0, tx.spoil(err)
		}
		if changed {
			outcome = Added
		}
	}
	return outcome, nil
}

// Listed returns how many certificates the Tx has newly found in CRLs.
func (tx *Tx) Listed() int { return tx.listed }

// applyCRL takes a list that issuer has signed.
func (tx *Tx) applyCRL(issuer issuerID, l *crl.List) (changed bool, err error) {
	previous, rank, err := tx.latest(issuer, l.Scope[:])
	if err != nil || previous == l.Hash {
		return false, err
	}
	newer := bytes.Compare(l.Rank(), rank) > 0
	// The list that it replaces is read first, so that its bytes can go before the batch grows.
	var old []crl.Serial
	if newer && rank != nil {
		replaced, err := tx.storedCRL(previous)
		if err != nil {
			return false, err
		}
		old = replaced.Serials
	}
	// This use keeps it while it is applied, and stays if it is the latest.
	if err := tx.keepCRL(l); err != nil {
		return false, err
	}
	err = tx.match(issuer, l.Serials, func(id policy.ID) error {
		listed, err := tx.list(id, l.Hash, newer)
		changed = changed || listed
		return err
	})
	if err != nil {
		return false, err
	}
	if !newer {
		return changed, tx.useCRL(l.Hash, -1)
	}
	if rank != nil {
		if err := tx.useCRL(previous, -1); err != nil {
			return false, err
		}
	}
	tx.hasCRL[issuer] = true
	return true, errors.Join(tx.replaceEntries(issuer, l.Scope, old, l.Serials),
		tx.batch.Set(latestKey(issuer, l.Scope[:]), der.AppendBytes(der.AppendBytes(nil, l.Hash[:]), l.Rank())))
}

// latest returns the newest CRL of a scope. The rank is nil if there is none.
func (tx *Tx) latest(issuer issuerID, scope []byte) (h wire.Hash, rank []byte, err error) {
	value, found, err := tx.batch.Get(nil, latestKey(issuer, scope))
	if err != nil || !found {
		return h, nil, err
	}
	in := der.NewReader(value)
	in.Fixed(h[:], "hash")
	if rank = in.Bytes("rank"); in.Close() != nil {
		return h, nil, damaged("an issuer's latest CRL", in.Close())
	}
	return h, rank, nil
}

// replaceEntries writes only the difference, which for most new CRLs is small.
func (tx *Tx) replaceEntries(issuer issuerID, scope crl.Scope, old, next []crl.Serial) (err error) {
	at := func(s crl.Serial) []byte { return append(serialKey(entrySpace, issuer, s), scope[:]...) }
	for err == nil && len(old)+len(next) > 0 {
		switch {
		case len(old) == 0 || len(next) > 0 && next[0].Compare(old[0]) < 0:
			err, next = tx.batch.Set(at(next[0]), nil), next[1:]
		case len(next) == 0 || old[0] != next[0]:
			err, old = tx.batch.Delete(at(old[0])), old[1:]
		default:
			old, next = old[1:], next[1:]
		}
	}
	return err
}

// stepsPerSeek is about how many keys can be read for the price of finding one.
const stepsPerSeek = 16

// match visits the issuer's certificates that have one of the serials. It walks
// them all if they are few, and goes on to seek each serial if they are many.
func (tx *Tx) match(issuer issuerID, serials []crl.Serial, visit func(policy.ID) error) error {
	var ids []policy.ID
	var unseen []crl.Serial
	steps := stepsPerSeek * len(serials)
	collect := func(id []byte) error {
		if len(id) != len(policy.ID{}) {
			return damaged("the index of serial numbers", errors.New("a key has the wrong length"))
		}
		ids = append(ids, policy.ID(id))
		return nil
	}
	err := tx.scan(key(serialSpace, issuer[:]), func(rest, _ []byte) error {
		var serial crl.Serial
		n := copy(serial[:], rest)
		i, found := slices.BinarySearchFunc(serials, serial, crl.Serial.Compare)
		if steps--; steps < 0 {
			unseen = serials[i:]
			return kv.Stop
		}
		if !found {
			return nil
		}
		return collect(rest[n:])
	})
	for i := 0; err == nil && i < len(unseen); i++ {
		err = tx.scan(serialKey(serialSpace, issuer, unseen[i]), func(id, _ []byte) error { return collect(id) })
	}
	for i := 0; err == nil && i < len(ids); i++ {
		err = visit(ids[i])
	}
	return err
}

// list marks a certificate as revoked by a stored CRL, and reports whether that is
// news. A newer CRL takes over as the evidence, so that the older one can go.
func (tx *Tx) list(id policy.ID, h wire.Hash, newer bool) (bool, error) {
	old, listed, err := evidenceFor(tx.batch, id)
	if err != nil || listed && (!newer || old == h) {
		return false, err
	}
	if err := errors.Join(tx.batch.Set(key(evidenceSpace, id[:]), h[:]), tx.useCRL(h, 1)); err != nil {
		return false, err
	}
	if listed {
		return false, tx.useCRL(old, -1)
	}
	r, err := tx.record(id)
	if err != nil {
		return false, err
	}
	if r == nil {
		return false, damaged("a certificate's record", fmt.Errorf("%v is indexed but missing", id))
	}
	r.listed = true
	tx.touch(r)
	tx.listed++
	return true, nil
}

func evidenceFor(r kv.Reader, id policy.ID) (h wire.Hash, found bool, err error) {
	value, found, err := r.Get(nil, key(evidenceSpace, id[:]))
	if found && len(value) != len(h) {
		err = damaged("a CRL entry", errors.New("its hash has the wrong length"))
	}
	copy(h[:], value)
	return h, found, err
}

// CRL returns a CRL, signed by the issuer key in id, that lists the certificate. It
// returns ErrNotFound if the map vouches for no such entry.
func (e *Engine) CRL(id policy.ID) ([]byte, error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	h, found, err := evidenceFor(v.snapshot, id)
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, ErrNotFound
	}
	return readCRL(v.snapshot, h)
}
