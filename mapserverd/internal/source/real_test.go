package source_test

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestRealData(t *testing.T) {
	for path, want := range map[string]struct{ chained, crls int }{
		"ct/entries":      {2664, 0},
		"ct/replies":      {84, 0},
		"ct/static-log":   {2654, 0},
		"ct/static-tiles": {1024, 0},
		"sites":           {279, 0},
		"crl":             {0, 20},
	} {
		var chained, crls int
		for _, item := range items(t, survey(t, testenv.Data(t, path))) {
			switch {
			case item.Bad != nil:
				t.Errorf("%s: %v", item.Place, item.Bad)
			case item.CRL != nil:
				crls++
			case len(item.Chain) > 0:
				chained++
			}
		}
		if chained != want.chained || crls != want.crls {
			t.Errorf("%s has %d certificates with chains and %d CRLs, want %v", path, chained, crls, want)
		}
	}
}

// BenchmarkRead covers both passes.
func BenchmarkRead(b *testing.B) {
	path := testenv.Data(b, "ct/entries")
	var bundle []byte
	for _, item := range items(b, survey(b, path)) {
		for _, der := range append([][]byte{item.Certificate}, item.Chain...) {
			bundle = append(bundle, block("CERTIFICATE", der)...)
		}
	}
	for name, path := range map[string]string{"lines": path, "tiles": testenv.Data(b, "ct/static-log"), "bundle": one(b, string(bundle))} {
		b.Run(name, func(b *testing.B) {
			count := 0
			for b.Loop() {
				count += len(items(b, survey(b, path)))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(count), "µs/item")
		})
	}
}
