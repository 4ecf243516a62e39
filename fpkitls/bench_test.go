package fpkitls_test

import (
	"crypto/tls"
	"testing"

	"github.com/fpki-go/fpki/conformance"
)

// handshake returns the state of a real connection to a site with an intermediate.
func handshake(b *testing.B, w *conformance.World) (*conformance.Site, tls.ConnectionState) {
	own := w.Trusted.Intermediate("Issuing").Issue(spec{Names: []string{"api.example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	w.Map.Add(own)
	site := w.NewSite(own)
	conn, err := tls.Dial("tcp", site.Addr, &tls.Config{ServerName: "api.example.com", RootCAs: w.Roots()})
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	return site, conn.ConnectionState()
}

func BenchmarkCachedCheck(b *testing.B) {
	w := newWorld(b)
	site, cs := handshake(b, w)
	v := verifier(w)
	b.Run("handshake", func(b *testing.B) {
		conf := &tls.Config{ServerName: cs.ServerName, RootCAs: w.Roots(), MinVersion: tls.VersionTLS13}
		for b.Loop() {
			if err := closed(tls.Dial("tcp", site.Addr, conf)); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("check", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := v.VerifyConnection(cs); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("parallel", func(b *testing.B) {
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				if err := v.VerifyConnection(cs); err != nil {
					b.Error(err)
				}
			}
		})
	})
}
