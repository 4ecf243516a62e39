package gather

import (
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// The fetch under way may land between a caller's finding no charter and its asking for one.
func TestCharterThatHasJustComeIsNotFetchedAgain(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	server := must(mapserverd.Open(t.Context(), mapserverd.Config{Dir: t.TempDir(), Roots: []*x509.Certificate{ca.Cert}, Names: []string{"example.com"}}))
	defer server.Close()
	var fetches atomic.Int64
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		fetches.Add(1)
		server.Handler().ServeHTTP(w, req)
	}))
	defer front.Close()
	trust := must((&trustpkg.Package{Maps: map[string]trustpkg.Map{"m": {Keys: []string{server.VerifierKey()}, URL: front.URL}},
		Rules: []trustpkg.Rule{{Names: []string{"example.com"}}}}).Compile())
	r := must(New(Config{DNS: front.Listener.Addr().String()}))
	defer r.Close()

	ask := func(seen *evidence.Charter, want int64) *evidence.Charter {
		t.Helper()
		f := r.askCharter(r.link(trust.Maps()[0]), seen, time.Minute, nil)
		if <-f.done; f.err != nil || f.value == nil || fetches.Load() != want {
			t.Fatalf("got %v, %v after %d fetches; want a charter after %d", f.value, f.err, fetches.Load(), want)
		}
		return f.value
	}
	first := ask(nil, 1)
	ask(nil, 1)
	ask(first, 2)
}
