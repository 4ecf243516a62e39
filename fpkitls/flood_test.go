package fpkitls_test

import (
	"context"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// The tests run each case small, and the benchmarks at full size, once.

const flooded = "api.example.com"

// A flood makes one of a flood's certificates, and says whether to revoke it.
type flood func(w *conformance.World, base spec) (c *certificate, revoke bool)

var floods = map[string]flood{
	"certificates": func(w *conformance.World, s spec) (*certificate, bool) { return w.Standard.Issue(s), false },
	"policies": func(w *conformance.World, s spec) (*certificate, bool) {
		s.Policy = conformance.OnlyIssuers(w.Standard)
		return w.Standard.Issue(s), false
	},
	"intermediates": func(w *conformance.World, s spec) (*certificate, bool) {
		return w.Standard.Intermediate("One of many").Issue(s), false
	},
	"revocations": func(w *conformance.World, s spec) (*certificate, bool) { return w.Standard.Issue(s), true },
}

func pour(tb testing.TB, w *conformance.World, n int, f flood) (last *certificate) {
	base := spec{Names: []string{flooded}, Key: issue(w.Standard, flooded).Key}
	var group errgroup.Group
	group.SetLimit(8192) // concurrent calls share a commit
	for range n {
		c, revoke := f(w, base)
		last = c
		group.Go(func() error {
			err := w.Map.Server.Add(context.Background(), c.TLS().Certificate)
			if err == nil && revoke {
				err = w.Map.Server.AddStatement(context.Background(), must(policy.Revoke(c.ID, c.Key)))
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		tb.Fatal(err)
	}
	return last
}

// meter counts the bytes that a map sends, and the pages that it is asked for.
func meter(m *conformance.Map) (bytes, pages *atomic.Int64) {
	bytes, pages = new(atomic.Int64), new(atomic.Int64)
	m.Intercept(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		reply := httptest.NewRecorder()
		m.Server.Handler().ServeHTTP(reply, req)
		bytes.Add(int64(reply.Body.Len()))
		if strings.HasPrefix(req.URL.Path, route.BlobPath) {
			pages.Add(1)
		}
		w.WriteHeader(reply.Code)
		_, _ = w.Write(reply.Body.Bytes())
	}))
	return bytes, pages
}

// standFlood returns the most that a new client read for one verdict.
func standFlood(tb testing.TB, n int, f flood) (most int64) {
	w := newWorld(tb)
	honest, rogue := w.Protect(flooded)
	pour(tb, w, n, f)
	// The standard CA also hangs chains of its own on the honest certificate.
	for range 12 {
		w.Map.Add(honest.Certificate().With(w.Standard.Intermediate("Between").CrossSign(w.Trusted)))
	}
	read, _ := meter(w.Map)
	for _, verdict := range []func(*fpkitls.Verifier){
		func(v *fpkitls.Verifier) { expect(tb, v, flooded, honest.Certificate(), fpkitls.Verified) },
		func(v *fpkitls.Verifier) { expect(tb, v, flooded, rogue.Certificate(), fpkitls.ReasonIssuer) },
		func(v *fpkitls.Verifier) {
			if _, upgrade, err := v.CheckPlain(tb.Context(), flooded, nil); !upgrade {
				tb.Errorf("plain HTTP is not upgraded: %v", err)
			}
		},
	} {
		verdict(verifier(w, noDowngrade, ownerPolicies))
		most = max(most, read.Swap(0))
	}
	if most > 64<<10 {
		tb.Errorf("the client read %d bytes", most)
	}
	return most
}

func TestFloodByAStandardCA(t *testing.T) {
	for name, f := range floods {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			standFlood(t, 500, f) // more than 64 KB, were the client to read it all
		})
	}
}

func BenchmarkFloodByAStandardCA(b *testing.B) {
	for name, f := range floods {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(standFlood(b, 100_000, f)), "bytes-read")
			}
		})
	}
}

// honestRevocations returns the most pages that a new client fetched for one verdict.
func honestRevocations(tb testing.TB, n int) (most int64) {
	w := newWorld(tb)
	honest, _ := w.Protect(flooded)
	revoked := pour(tb, w, n, func(w *conformance.World, s spec) (*certificate, bool) { return w.Trusted.Issue(s), true })
	_, pages := meter(w.Map)
	expect(tb, verifier(w), flooded, revoked, fpkitls.ReasonRevoked)
	most = pages.Swap(0)
	expect(tb, verifier(w), flooded, honest.Certificate(), fpkitls.Verified)
	most = max(most, pages.Swap(0))
	expect(tb, verifier(w), flooded, issue(w.Trusted, flooded), fpkitls.Verified)
	if most = max(most, pages.Swap(0)); most == 0 || most > 2 {
		tb.Errorf("the client fetched %d pages", most)
	}
	return most
}

func TestManyHonestRevocations(t *testing.T) {
	t.Parallel()
	honestRevocations(t, 500)
}

func BenchmarkManyHonestRevocations(b *testing.B) {
	for b.Loop() {
		b.ReportMetric(float64(honestRevocations(b, 10_000)), "more-lookups")
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only empties the pools
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// visitManyNames has a client learn a certificate of some size for each of n
// names, and returns by how much that has grown the heap.
func visitManyNames(tb testing.TB, n, size int) int64 {
	w := newWorld(tb)
	v := w.NewVerifier(w.Package(
		rule(soft, noDowngrade, func(r *trustpkg.Rule) { r.Names = []string{"*", "example.com", "my-example.com"} })))
	filler := []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 32473, 1}, Value: make([]byte, size)}}
	key := issue(w.Trusted, flooded).Key
	visit := func(name string) {
		expect(tb, v, name, w.Trusted.Issue(spec{Names: []string{name}, Key: key, Extensions: filler}), fpkitls.Verified)
	}
	before := liveHeap()
	for _, name := range []string{"example.com", flooded, "first.example.org"} {
		visit(name)
	}
	for i := range n { // half with no rule of their own, and half under another
		visit(fmt.Sprintf("n%d.%s", i, []string{"example.org", "my-example.com"}[i%2]))
	}
	visit("late.example.com")
	grown := liveHeap() - before

	cutOff(w)
	for _, name := range []string{"example.com", flooded, "late.example.com"} {
		expect(tb, v, name, issue(w.Standard, name), fpkitls.ReasonDowngrade)
	}
	// That one had no rule of its own, which shows that there was pressure.
	expect(tb, v, "first.example.org", issue(w.Standard, "first.example.org"), fpkitls.Unchecked)
	return grown
}

func TestOtherNamesPushNothingOutOfMemory(t *testing.T) {
	t.Parallel()
	visitManyNames(t, 400, 48<<10)
}

func BenchmarkOtherNamesPushNothingOutOfMemory(b *testing.B) {
	for b.Loop() {
		grown := visitManyNames(b, 100_000, 900)
		if b.ReportMetric(float64(grown)/(1<<20), "heap-MB"); grown > 64<<20 {
			b.Errorf("the heap grew by %d bytes", grown)
		}
	}
}
