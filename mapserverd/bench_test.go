package mapserverd_test

import (
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

const benchCertificates = 20_000

func benchName(i int) string { return fmt.Sprintf("www.site%d.com", i%benchCertificates) }

// benchCerts each have a domain and its www, and a P-256 signature.
var benchCerts = sync.OnceValue(func() (certs []*testca.Cert) {
	key := testca.NewKey(testca.P256)
	for i := range benchCertificates {
		certs = append(certs, issuer.Issue(testca.Spec{Names: []string{benchName(i), benchName(i)[len("www."):]}, Key: key, Padding: 600}))
	}
	return certs
})

func benchInput(b *testing.B) []string {
	var lines []byte
	for _, cert := range benchCerts() {
		lines = append(lines, entryLine(cert)...)
	}
	return []string{writeFiles(b, map[string][]byte{"entries.jsonl": lines})}
}

func benchMap(b *testing.B) *running {
	return start(b, mapserverd.Config{Dir: b.TempDir(), Roots: []*x509.Certificate{root.Cert}})
}

func mustImport(b *testing.B, s *running, paths []string) {
	if counts, err := s.Import(b.Context(), paths, nil); err != nil || counts.Added != benchCertificates {
		b.Fatal(counts, err)
	}
}

func reportRate(b *testing.B) {
	b.ReportMetric(float64(b.N*benchCertificates)/b.Elapsed().Seconds(), "certs/s")
}

func BenchmarkImport(b *testing.B) {
	paths := benchInput(b)
	for b.Loop() {
		b.StopTimer()
		s := benchMap(b)
		b.StartTimer()
		mustImport(b, s, paths)
		check(b, s.Close())
	}
	reportRate(b)
}

// BenchmarkParseAndVerify is the ceiling for BenchmarkImport: the same certificates
// on all cores, with nothing read or written.
func BenchmarkParseAndVerify(b *testing.B) {
	certs, cores := benchCerts(), runtime.GOMAXPROCS(0)
	for b.Loop() {
		var wg sync.WaitGroup
		for core := range cores {
			wg.Go(func() {
				for i := core; i < len(certs); i += cores {
					leaf, err := x509.ParseCertificate(certs[i].Leaf.Raw)
					if err != nil || leaf.CheckSignatureFrom(issuer.Cert) != nil {
						b.Error("a bad certificate")
					}
				}
			})
		}
		wg.Wait()
	}
	reportRate(b)
}

// BenchmarkLookup runs the handler on all cores, without a network.
func BenchmarkLookup(b *testing.B) {
	s := benchMap(b)
	mustImport(b, s, benchInput(b))
	handler := s.Handler()
	for _, kind := range []struct{ name, prefix string }{{"present", "www."}, {"absent", "no-"}} {
		b.Run(kind.name, func(b *testing.B) {
			var next, bytes atomic.Int64
			b.RunParallel(func(pb *testing.PB) {
				r := httptest.NewRequest(http.MethodGet, "/", nil)
				for pb.Next() {
					r.URL.Path = route.AnswerPath + kind.prefix + benchName(int(next.Add(1)))[len("www."):]
					w := httptest.NewRecorder()
					if handler.ServeHTTP(w, r); w.Code != http.StatusOK {
						b.Errorf("%s: status %d", r.URL.Path, w.Code)
						return
					}
					bytes.Add(int64(w.Body.Len()))
				}
			})
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "lookups/s")
			b.ReportMetric(float64(bytes.Load())/float64(b.N), "B/answer")
		})
	}
}
