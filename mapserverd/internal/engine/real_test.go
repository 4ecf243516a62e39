package engine

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

func TestRealEntriesInEitherOrder(t *testing.T) {
	lines := must(os.ReadFile(testenv.Data(t, "ct/entries/2019-2025.jsonl")))
	now := func() time.Time { return time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC) }
	opts := Options{Roots: roots.Mozilla(), Suffixes: suffix.Default(), Salt: &testSalt, Now: now}
	forward, backward := newMap(t, opts), newMap(t, opts)
	admitter := admit.New(admit.Config{Roots: forward.Roots(), Files: forward.Files, Now: now})
	var certs []*admit.Certificate
	stride := 4
	if testenv.Thorough() {
		stride = 1
	}
	for some := range slices.Chunk(slices.Collect(bytes.Lines(lines)), stride) {
		var raw struct {
			Leaf  []byte `json:"leaf_input"`
			Extra []byte `json:"extra_data"`
		}
		check(t, json.Unmarshal(some[0], &raw))
		entry := must(ctentry.Parse(raw.Leaf, raw.Extra))
		if c, err := admitter.Admit(entry.Certificate, entry.Chain); err == nil {
			certs = append(certs, c)
		}
	}
	if len(certs) < 1000/stride {
		t.Fatalf("only %d certificates were admitted", len(certs))
	}
	for m, size := range map[*testMap]int{forward: len(certs), backward: 300 / stride} {
		for batch := range slices.Chunk(certs, size) {
			check(t, m.Update(func(tx *Tx) error {
				for _, c := range batch {
					must(tx.Add(c))
				}
				return nil
			}))
		}
		slices.Reverse(certs)
	}
	if forward.Head().Root != backward.Head().Root {
		t.Error("the root depends on the order or the batches")
	}
	for _, c := range certs {
		name, star := names.CutWildcard(c.Names[0])
		if e := backward.lookup(name).own; e == nil || !slices.ContainsFunc(e.Rows(star), func(r wire.Row) bool { return r.CA == c.Paths[0].CA }) {
			t.Errorf("%s is not proven present", c.Names[0])
		}
	}
}
