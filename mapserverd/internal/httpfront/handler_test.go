package httpfront

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestRoutes(t *testing.T) {
	events := make(chan Event, 1)
	s := httptest.NewServer(New(Config{Map: routetest.Map{}, Observe: func(e Event) { events <- e }}))
	defer s.Close()
	const brief, lasting, never = "public, max-age=10", "public, max-age=604800, immutable", "no-store"
	for _, c := range []struct {
		request    string
		status     int
		keep, body string
	}{
		{"GET /v1/answer/example.com", 200, brief, string(routetest.Answer("example.com"))},
		{"GET /v1/answer/Example.COM.", 200, brief, string(routetest.Answer("example.com"))},
		{"HEAD /v1/answer/example.com", 200, brief, ""},
		{"GET /v1/charter", 200, brief, string(wire.Deflate(routetest.Charter))},
		{"GET /v1/blob/" + wire.Sum(routetest.SmallBlob).String(), 200, lasting, string(wire.Deflate(routetest.SmallBlob))},
		{"GET /v1/blob/" + wire.Hash{}.String(), 404, never, "fpki: not found"},
		{"GET /v1/blob/00", 400, never, `"00" is not a hash: want 64 hexadecimal digits`},
		{"GET /v1/answer/a%1b", 400, never, `"a\x1b" is not a host name: it contains '\x1b'`},
		{"GET /v1/answer/" + routetest.Outside, 403, never, "fpki: outside the charter"},
		{"GET /v1/answer/" + routetest.Broken, 503, never, "the map cannot be read"},
		{"GET /v2/charter", 404, never, "no such route"},
		{"POST /v1/charter", 405, never, "only GET and HEAD are allowed"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		req, err := http.NewRequest(method, s.URL+path, nil)
		if err != nil {
			t.Fatal(err)
		}
		resp, err := s.Client().Do(req)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(resp.Body)
		resp.Body.Close()
		if keep := resp.Header.Get("Cache-Control"); err != nil || resp.StatusCode != c.status || keep != c.keep || string(body) != c.body {
			t.Errorf("%s: got %d, %q, %.80q, %v", c.request, resp.StatusCode, keep, body, err)
		}
		if method == http.MethodHead && resp.ContentLength != 900 {
			t.Errorf("%s: the length is %d", c.request, resp.ContentLength)
		}
		if e := <-events; e.Status != c.status || (e.Err == nil) != (c.status == http.StatusOK) {
			t.Errorf("%s: observed %+v", c.request, e)
		}
	}
}
