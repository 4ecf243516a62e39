package engine

import (
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// A CA's certificate or key is stored once, with a lease that outlasts each certificate
// that has used it. That spares counting references, a write for each certificate.
const leaseStep = 24 * time.Hour

func leaseKey(until time.Time, h wire.Hash) []byte {
	return append(timeKey(leaseSpace, until), h[:]...)
}

// storeShared gives b the number of the one blob with its content, and keeps that
// for a certificate with the given expiry.
func (tx *Tx) storeShared(b *pager.Blob, expiry time.Time) error {
	if b == nil || tx.leases[b].After(expiry) {
		return nil
	}
	h := wire.Sum(b.Data)
	stored, until, err := tx.sharedBlob(h)
	if err != nil {
		return err
	}
	if stored == nil {
		err = tx.pages.Put(b)
	} else if b.Number = stored.Number; until.After(expiry) {
		tx.leases[b] = until
		return nil
	} else {
		err = tx.batch.Delete(leaseKey(until, h))
	}
	until = time.Unix(max(expiry.Truncate(leaseStep).Add(leaseStep).Unix(), 0), 0)
	tx.leases[b] = until
	return errors.Join(err, tx.batch.Set(leaseKey(until, h), nil),
		tx.batch.Set(hashKey(sharedSpace, h), der.AppendUint(pager.AppendBlob(nil, b), uint64(until.Unix()))))
}

// sharedBlob returns nil if there is none with that hash.
func (tx *Tx) sharedBlob(h wire.Hash) (b *pager.Blob, until time.Time, err error) {
	value, found, err := tx.batch.Get(nil, hashKey(sharedSpace, h))
	if err != nil || !found {
		return nil, until, err
	}
	in := der.NewReader(value)
	if b, until = tx.pages.ReadBlob(in), time.Unix(int64(in.Uint(1<<62, "lease")), 0); b == nil {
		in.Failf("it has no number")
	}
	if err := in.Close(); err != nil {
		return nil, until, damaged("a CA's certificate or key", err)
	}
	return b, until, nil
}

// pruneShared drops a batch of the blobs whose lease ended before a time. Each
// certificate that expired before it must be gone.
func (tx *Tx) pruneShared(before time.Time) (more bool, err error) {
	room := pruneBatch
	err = tx.batch.Scan([]byte{leaseSpace}, timeKey(leaseSpace, before), func(at, _ []byte) error {
		if room--; room < 0 {
			return kv.Stop
		}
		var h wire.Hash
		copy(h[:], at[min(timeKeySize, len(at)):])
		b, _, err := tx.sharedBlob(h)
		if err != nil {
			return err
		}
		if b == nil {
			return damaged("a CA's certificate or key", fmt.Errorf("%v has a lease but is missing", h))
		}
		tx.drop(b)
		return errors.Join(tx.batch.Delete(at), tx.batch.Delete(hashKey(sharedSpace, h)))
	})
	return room < 0, err
}
