package engine

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// crlPart is the size of the values that a CRL is cut into, as the store reads and
// caches a value whole.
const crlPart = 64 << 10

func partKey(h wire.Hash, n int) []byte {
	return binary.BigEndian.AppendUint32(hashKey(crlSpace, h), uint32(n))
}

// keepCRL stores l if need be, and counts one use of it.
func (tx *Tx) keepCRL(l *crl.List) error {
	_, stored, err := tx.batch.Get(nil, hashKey(usesSpace, l.Hash))
	if err != nil {
		return err
	}
	if stored {
		return tx.useCRL(l.Hash, 1)
	}
	parts := slices.Collect(slices.Chunk(l.Raw, crlPart))
	for n, part := range parts {
		if err := tx.batch.Set(partKey(l.Hash, n), part); err != nil {
			return err
		}
	}
	return tx.setUses(l.Hash, 1, len(parts))
}

// useCRL adds to the uses of a stored CRL, and deletes it with the last. A CRL has
// one use for each certificate that it is the evidence for, one while it is the
// latest of its scope, and one while it waits.
func (tx *Tx) useCRL(h wire.Hash, by int) error {
	uses, parts, err := usesOf(tx.batch, h)
	if err != nil {
		return err
	}
	if uses += by; uses > 0 {
		return tx.setUses(h, uses, parts)
	}
	for n := range parts {
		if err := tx.batch.Delete(partKey(h, n)); err != nil {
			return err
		}
	}
	return tx.batch.Delete(hashKey(usesSpace, h))
}

func usesOf(r kv.Reader, h wire.Hash) (uses, parts int, err error) {
	value, err := required(r, hashKey(usesSpace, h))
	if err != nil {
		return 0, 0, damaged("a CRL's uses", err)
	}
	in := der.NewReader(value)
	uses, parts = int(in.Uint(math.MaxInt32, "uses")), int(in.Uint(crl.MaxSize/crlPart, "parts"))
	if err := in.Close(); err != nil {
		return 0, 0, damaged("a CRL's uses", err)
	}
	return uses, parts, nil
}

func (tx *Tx) setUses(h wire.Hash, uses, parts int) error {
	return tx.batch.Set(hashKey(usesSpace, h), der.AppendUint(der.AppendUint(nil, uint64(uses)), uint64(parts)))
}

func readCRL(r kv.Reader, h wire.Hash) ([]byte, error) {
	_, parts, err := usesOf(r, h)
	if err != nil {
		return nil, err
	}
	raw, prefix := make([]byte, 0, parts*crlPart), hashKey(crlSpace, h)
	err = r.Scan(prefix, kv.PrefixEnd(prefix), func(_, part []byte) error {
		raw = append(raw, part...)
		return nil
	})
	if err == nil && wire.Sum(raw) != h {
		return nil, damaged("a CRL", errors.New("its content does not have its hash"))
	}
	return raw, err
}

func (tx *Tx) storedCRL(h wire.Hash) (*crl.List, error) {
	raw, err := readCRL(tx.batch, h)
	if err != nil {
		return nil, err
	}
	l, err := crl.Parse(raw)
	if err != nil {
		return nil, damaged("a CRL", err)
	}
	return l, nil
}
