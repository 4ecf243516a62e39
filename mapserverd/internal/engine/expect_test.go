package engine

import (
	"fmt"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// A farBatch counts the reads that were not announced.
type farBatch struct {
	kv.Batch
	fetched map[string]bool
	trips   int
}

func (b *farBatch) Prefetch(keys [][]byte) error {
	for _, key := range keys {
		b.fetched[string(key)] = true
	}
	return nil
}

func (b *farBatch) Get(dst, key []byte) ([]byte, bool, error) {
	if !b.fetched[string(key)] {
		b.trips++
	}
	return b.Batch.Get(dst, key)
}

func TestExpectSparesAReadForEachCertificate(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	const count = 20
	for _, expected := range []bool{false, true} {
		var certificates []*admit.Certificate
		for i := range count {
			certificates = append(certificates, m.admit(issue(ca, fmt.Sprintf("site%d.com", i))))
		}
		far := &farBatch{fetched: map[string]bool{}}
		check(t, m.Update(func(tx *Tx) error {
			far.Batch, tx.batch = tx.batch, far
			if expected {
				check(t, tx.Expect(certificates))
			}
			for _, c := range certificates {
				must(tx.Add(c))
			}
			if few := far.trips < count/2; few != expected {
				t.Errorf("expected: %v, and %d reads", expected, far.trips)
			}
			return nil
		}))
	}
}
