package webpage_test

import (
	"html"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testenv"
)

func get(t *testing.T, h http.Handler, target string, code int, wants ...string) string {
	t.Helper()
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	page := html.UnescapeString(w.Body.String())
	if w.Code != code {
		t.Errorf("%s: status %d, want %d", target, w.Code, code)
	}
	for _, want := range wants {
		if !strings.Contains(page, want) {
			t.Errorf("%s does not say %q", target, want)
		}
	}
	return page
}

func TestPage(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	m := w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	h := m.Server.Handler()
	get(t, h, "/", 200, m.Server.VerifierKey(), `href="?name=example.com"`, "Corp Root", "follows no CT log")
	get(t, h, "/?name=a.example.com", 200, "no certificate that covers this name", "follows no CT log")
	get(t, h, "/?name=example.org", 404, "example.org is outside this map’s charter")
	get(t, h, "/?name=a+b", 400, "not a name to search for")
	get(t, h, "/elsewhere", 404)

	wildcard := w.Trusted.Issue(conformance.Spec{Names: []string{"*.example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	m.Add(wildcard)
	get(t, h, "/?name=a.b.example.com", 200, "no certificate that covers this name", wildcard.ID.String())
	page := get(t, h, "/?name=a.example.com", 200, "but some for *.example.com", "Only these issuers: <bdi>Corp Root")
	if strings.Contains(page, "Revoked") || strings.Contains(page, "(ended)") {
		t.Error("a sound certificate is shown as revoked")
	}
	m.Revoke(wildcard)
	get(t, h, "/?name=a.example.com", 200, "by the holder of its key", "(ended)", "1 with a revocation")

	if err := m.Server.Close(); err != nil {
		t.Fatal(err)
	}
	get(t, h, "/?name=a.example.com", 503, "says nothing about what it holds")
}

func TestFloodIsCutAndHidesNoOtherCA(t *testing.T) {
	testenv.Stated(t, "Web page: certificates listed", 300)
	defer testenv.Cap(t, 256<<20)()
	w := conformance.NewWorld()
	defer w.Close()
	spec := conformance.Spec{Names: []string{"example.com"}}
	own := w.Trusted.Issue(spec)
	all := []*conformance.Certificate{own}
	for range 320 {
		all = append(all, w.Standard.Issue(spec))
	}
	w.Map.Add(all...)
	page := get(t, w.Map.Server.Handler(), "/?name=example.com", 200, own.ID.String(), "320 certificates", "21 more certificates not listed")
	if n := strings.Count(page, `class="certificate"`); n != 300 {
		t.Errorf("%d certificates are listed, want 300", n)
	}
}
