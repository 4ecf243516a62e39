package engine

import (
	"fmt"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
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

func TestAddAllSparesAReadForEachCertificate(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	const count = 20
	for _, atOnce := range []bool{false, true} {
		var filings []*Filing
		for i := range count {
			filings = append(filings, NewFiling(m.admit(issue(ca, fmt.Sprintf("site%d.com", i)))))
		}
		far := &farBatch{fetched: map[string]bool{}}
		check(t, m.Update(func(tx *Tx) error {
			far.Batch, tx.batch = tx.batch, far
			if atOnce {
				must(tx.AddAll(filings))
			} else {
				for _, f := range filings {
					must(tx.add(f))
				}
			}
			if few := far.trips < count/2; few != atOnce {
				t.Errorf("at once: %v, and %d reads", atOnce, far.trips)
			}
			return nil
		}))
	}
}
