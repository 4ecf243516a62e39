package gather

import (
	"crypto/ed25519"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func BenchmarkFreshAnswer(b *testing.B) {
	const certificates, name = 4096, "www.site7.com"
	ca := testca.NewRoot("Root", testca.Options{})
	server := must(mapserverd.Open(b.Context(), mapserverd.Config{Dir: b.TempDir(), Roots: []*x509.Certificate{ca.Cert}}))
	defer server.Close()
	var wg sync.WaitGroup
	for i := range certificates {
		wg.Go(func() {
			c := ca.Issue(testca.Spec{Names: []string{fmt.Sprintf("site%d.com", i), fmt.Sprintf("www.site%d.com", i)}})
			if err := server.Add(b.Context(), c.DER()); err != nil {
				b.Error(err)
			}
		})
	}
	wg.Wait()
	get := func(path string) []byte {
		w := httptest.NewRecorder()
		server.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		return must(io.ReadAll(w.Body))
	}
	raw := get(route.AnswerPath + name)
	charter := must(evidence.ParseCharter(must(wire.Inflate(get(route.CharterPath), wire.MaxCharter))))
	trust := must((&trustpkg.Package{Maps: map[string]trustpkg.Map{"m": {Keys: []string{server.VerifierKey()}, URL: "http://127.0.0.1:1"}},
		Rules: []trustpkg.Rule{{Names: []string{"*"}}}}).Compile())
	r := must(New(Config{}))
	defer r.Close()
	l := r.link(trust.Maps()[0])

	b.Run("ed25519", func(b *testing.B) {
		public, private, _ := ed25519.GenerateKey(nil)
		signature := ed25519.Sign(private, raw[:100])
		for b.Loop() {
			if !ed25519.Verify(public, raw[:100], signature) {
				b.Fatal("bad signature")
			}
		}
	})
	for _, head := range []string{"new head", "known head"} {
		b.Run(head, func(b *testing.B) {
			for b.Loop() {
				if head == "new head" {
					l.heads.Purge()
				}
				if a := must(verify(l, name, raw, func(wire.Hash) (*evidence.Charter, error) { return charter, nil })); len(a.Entries) != 2 {
					b.Fatal("the name is not proven present")
				}
			}
		})
	}
}
