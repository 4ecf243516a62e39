package engine

import (
	"context"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// walkBatch is how many certificates a walk reads from one revision, as a snapshot
// keeps the store from freeing space.
const walkBatch = 4096

// A Visitor hears of a certificate, in DER, and the supported CAs that it is filed
// under. It must not change the map.
type Visitor func(der []byte, cas []policy.KeyHash)

func (r *record) show(visit Visitor) {
	cas := make([]policy.KeyHash, len(r.paths))
	for i, p := range r.paths {
		cas[i] = p.ca
	}
	visit(r.leaf.Data, cas)
}

// Watch has visit called for each certificate that a later revision adds or changes,
// before its Update returns. Follow it with Walk to miss none.
func (e *Engine) Watch(visit Visitor) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.watchers = append(e.watchers, visit)
}

func (e *Engine) announce(tx *Tx) {
	for _, visit := range e.watchers {
		for _, r := range tx.order {
			r.show(visit)
		}
	}
}

// Walk visits every stored certificate, expired ones too. Updates go on meanwhile.
func (e *Engine) Walk(ctx context.Context, visit Visitor) (err error) {
	for from := []byte{recordSpace}; from != nil && err == nil; {
		if err = ctx.Err(); err == nil {
			from, err = e.walkFrom(from, visit)
		}
	}
	return err
}

func (e *Engine) walkFrom(from []byte, visit Visitor) (next []byte, err error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	blobs, left := pager.NewReader(v.snapshot), walkBatch
	err = v.snapshot.Scan(from, kv.PrefixEnd([]byte{recordSpace}), func(key, value []byte) error {
		if left--; left < 0 {
			next = slices.Clone(key)
			return kv.Stop
		}
		r, err := parseRecord(blobs, value)
		if err == nil {
			r.show(visit)
		}
		return err
	})
	return next, err
}
