package httptransport_test

import (
	"net/http"
	"testing"
)

func BenchmarkOpenConnection(b *testing.B) {
	w := newWorld(b)
	w.Protect(host)
	for name, client := range map[string]*http.Client{"plain": w.Client(), "wrapped": w.Wrap(verifier(w, nil))} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := get(client, site); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
