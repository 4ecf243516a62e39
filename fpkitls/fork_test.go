package fpkitls_test

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestForkIsReportedWithBothHeads(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	private, public, err := note.GenerateKey(rand.Reader, "forking.example.net")
	must(0, err)
	// serve has the map give its present answer as that of a revision, and returns the signed head.
	serve := func(revision uint64) []byte {
		reply := httptest.NewRecorder()
		w.Map.Server.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, route.AnswerPath+"example.com", nil))
		answer := must(wire.ParseAnswer(reply.Body.Bytes()))
		head := must(wire.ParseHead(answer.Head))
		head.Revision = revision
		answer.Head = must(head.Sign(must(note.NewSigner(private))))
		mux := http.NewServeMux()
		mux.Handle("/", w.Map.Server.Handler())
		mux.HandleFunc(route.AnswerPath, func(rw http.ResponseWriter, _ *http.Request) { _, _ = rw.Write(answer.Append(nil)) })
		w.Map.Intercept(mux)
		return answer.Head
	}
	pkg := w.Package(rule())
	pkg.Maps[w.Map.Name] = trustpkg.Map{Keys: []string{public}, URL: w.Map.URL}

	for second, faults := range map[uint64]int{6: 1, 7: 1, 8: 0} {
		var events recorder
		v, c := w.NewVerifier(pkg, events.option(), fpkitls.WithoutPrefetch()), issue(w.Trusted, "example.com")
		heads := [][]byte{serve(7)}
		expect(t, v, "example.com", c, fpkitls.Verified)
		w.Map.Revoke(c)
		w.Advance(pastRefresh)
		if heads = append(heads, serve(second)); second != 7 {
			heads = nil // an older revision is a fault, but proves no fork
		}
		if faults == 0 {
			expect(t, v, "example.com", c, fpkitls.ReasonRevoked)
		} else {
			expect(t, v, "example.com", c, fpkitls.Verified) // by the first answer, which stays
		}
		got := recorded[fpkitls.MapFault](&events)
		if len(got) != faults || faults > 0 && (got[0].Map != w.Map.Name || !slices.EqualFunc(got[0].Fork, heads, bytes.Equal)) {
			t.Errorf("revision %d after 7: got %#v", second, got)
		}
	}
}
