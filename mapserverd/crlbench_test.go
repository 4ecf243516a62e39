package mapserverd_test

import (
	"crypto"
	"crypto/rand"
	"encoding/asn1"
	"math/big"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

// largeCRL lists c and two million others, in 70 MB. crypto/x509 would take far longer to
// make it than the map takes to file it.
func largeCRL(tb testing.TB, issued time.Time, c *testca.Cert) []byte {
	algorithm := func(b *cryptobyte.Builder) {
		b.AddASN1ObjectIdentifier(asn1.ObjectIdentifier{1, 2, 840, 10045, 4, 3, 2}) // ECDSA with SHA-256
	}
	var date, signed, list cryptobyte.Builder
	date.AddASN1UTCTime(issued.UTC())
	signed.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(1)
		b.AddASN1(tag.SEQUENCE, algorithm)
		b.AddBytes(issuer.Cert.RawSubject)
		b.AddBytes(date.BytesOrPanic())
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			serial, one := new(big.Int).Lsh(big.NewInt(1), 126), big.NewInt(1)
			add := func(n *big.Int) {
				b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { b.AddASN1BigInt(n); b.AddBytes(date.BytesOrPanic()) })
			}
			add(c.Leaf.SerialNumber)
			for range 2_000_000 {
				add(serial.Add(serial, one))
			}
		})
	})
	signature, err := crypto.SignMessage(issuer.Key, rand.Reader, signed.BytesOrPanic(), crypto.SHA256)
	check(tb, err)
	list.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(signed.BytesOrPanic())
		b.AddASN1(tag.SEQUENCE, algorithm)
		b.AddASN1BitString(signature)
	})
	return list.BytesOrPanic()
}

// peakHeap returns the most that the collector found in use, in MB, until done.
func peakHeap(done func() bool) (peak float64) {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for last := false; !last; time.Sleep(10 * time.Millisecond) {
		last = done()
		runtime.GC()
		metrics.Read(sample)
		peak = max(peak, float64(sample[0].Value.Uint64())/1e6)
	}
	return peak
}

// BenchmarkLargeCRL measures the heap while a map fetches and files an issuer's first CRL,
// and then the next, which differs in one entry. The store's cache is small.
func BenchmarkLargeCRL(b *testing.B) {
	defer debug.SetGCPercent(debug.SetGCPercent(10))
	certs := map[string]*testca.Cert{"first": issue("first.example.com"), "next": issue("next.example.com")}
	dir := writeFiles(b, map[string][]byte{
		"first": largeCRL(b, time.Now().Add(-time.Hour), certs["first"]), "next": largeCRL(b, time.Now(), certs["next"]),
	})
	var offered atomic.Pointer[string]
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name := offered.Swap(nil); name != nil {
			r.Header.Del("If-Modified-Since")
			http.ServeFile(w, r, filepath.Join(dir, *name))
		} else {
			w.WriteHeader(http.StatusNotModified)
		}
	}))
	defer web.Close()
	for b.Loop() {
		config := newConfig(b)
		config.CRLs = mapserverd.CRLConfig{URLs: []string{web.URL}, Period: 100 * time.Millisecond, Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}}
		for _, name := range []string{"first", "next"} {
			s := start(b, config) // anew, or the store would still be flushing the first
			check(b, s.Add(b.Context(), certs[name].DER()))
			before := s.Status().Revision
			offered.Store(&name)
			b.ReportMetric(peakHeap(func() bool { return s.Status().Revision > before }), name+"-MB")
			if !s.lookup(name + ".example.com").Certificates[certs[name].ID()].Listed {
				b.Fatal("the certificate is not listed")
			}
			check(b, s.Close())
		}
	}
}
