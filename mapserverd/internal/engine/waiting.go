package engine

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
)

// A CRL waits until the map has a certificate from the key that signed it. Until
// then nothing in it can be believed, its date included, so within these limits
// those that came last stay.
const (
	maxWaiting            = 1024
	maxWaitingInSeries    = 4 // with one name, key identifier and scope
	maxWaitingBytes       = 256 << 20
	maxWaitingBytesByName = 32 << 20 // in a map for some names, which most CAs never issue for
)

type waiter struct {
	key          []byte
	hash, series wire.Hash
	turn, size   uint64
}

func (tx *Tx) waiters(prefix []byte) (all []waiter, err error) {
	err = tx.scan(prefix, func(rest, value []byte) error {
		w, in := waiter{key: slices.Concat(prefix, rest)}, der.NewReader(value)
		in.Fixed(w.hash[:], "hash")
		in.Fixed(w.series[:], "series")
		w.turn, w.size = in.Uint(math.MaxInt64, "turn"), in.Uint(crl.MaxSize, "size")
		if err := in.Close(); err != nil {
			return damaged("a waiting CRL", err)
		}
		all = append(all, w)
		return nil
	})
	return all, err
}

// park has l wait, and returns Waiting or NoRoom.
func (tx *Tx) park(l *crl.List) (Outcome, error) {
	room, size := uint64(maxWaitingBytesByName), uint64(len(l.Raw))
	if tx.setup.charter.Public {
		room = maxWaitingBytes
	}
	if size > room {
		return NoRoom, nil
	}
	others, err := tx.waiters([]byte{waitingSpace})
	if err != nil {
		return 0, err
	}
	at, series := append(named(waitingSpace, l.Issuer), l.Hash[:]...), wire.Sum(slices.Concat(l.Scope[:], l.Issuer, l.KeyID))
	if slices.ContainsFunc(others, func(w waiter) bool { return bytes.Equal(w.key, at) }) {
		return Waiting, nil
	}
	slices.SortFunc(others, func(a, b waiter) int { return cmp.Compare(b.turn, a.turn) })
	var turn uint64
	kept, inSeries, used := 1, 1, size
	for _, w := range others {
		turn = max(turn, w.turn+1)
		if w.series == series {
			inSeries++
		}
		if kept < maxWaiting && used+w.size <= room && (w.series != series || inSeries <= maxWaitingInSeries) {
			kept, used = kept+1, used+w.size
		} else if err := tx.dismiss(w); err != nil {
			return 0, err
		}
	}
	value := der.AppendUint(der.AppendUint(der.AppendBytes(der.AppendBytes(nil, l.Hash[:]), series[:]), turn), size)
	return Waiting, errors.Join(tx.keepCRL(l), tx.batch.Set(at, value))
}

func (tx *Tx) dismiss(w waiter) error {
	return errors.Join(tx.batch.Delete(w.key), tx.useCRL(w.hash, -1))
}

// claim applies the waiting CRLs that a new issuer has signed.
func (tx *Tx) claim(issuer issuerID, name, spki []byte) error {
	waiters, err := tx.waiters(named(waitingSpace, name))
	if err != nil {
		return err
	}
	for _, w := range waiters {
		l, err := tx.storedCRL(w.hash)
		if err != nil {
			return err
		}
		if !l.SignedBy(spki) {
			continue
		}
		if _, err := tx.applyCRL(issuer, l); err != nil {
			return err
		}
		if err := tx.dismiss(w); err != nil {
			return err
		}
	}
	return nil
}
