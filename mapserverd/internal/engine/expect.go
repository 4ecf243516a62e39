package engine

import (
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Expect spares a store in a database a round trip for the Add of each of these.
func (tx *Tx) Expect(certificates []*admit.Certificate) error {
	store, remote := tx.batch.(kv.Prefetcher)
	if !remote {
		return nil
	}
	keys := make([][]byte, len(certificates))
	for i, c := range certificates {
		keys[i] = key(recordSpace, c.ID[:])
	}
	return store.Prefetch(keys)
}
