package http3transport_test

import (
	"io"
	"net/http"
	"sync"
	"testing"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/leaktest"
)

func TestCloseLeavesNothing(t *testing.T) {
	s := newSerialScene(t)
	base, rogueBase := s.base(s.honest), s.base(s.rogue)
	hold := http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })

	leaktest.Check(t)
	v := s.verifier()
	client, misled := s.wrapWith(base, v), s.wrapWith(rogueBase, v)
	s.passes(client, http.MethodGet, site, fpkitls.Verified)
	s.refused(misled, http.MethodGet, site, fpkitls.ReasonIssuer)

	// One request waits for its response, and one for the map.
	s.honest.Handle(hold)
	s.Map.Intercept(hold)
	served, asked := s.honest.Requests(), s.Map.Requests()
	var waiting sync.WaitGroup
	for _, url := range []string{site, "http://slow.example.com/"} {
		waiting.Go(func() {
			if _, err := do(t.Context(), client, http.MethodGet, url, nil); err == nil {
				t.Errorf("%s outlived Close", url)
			}
		})
	}
	s.eventually("both wait", func() bool { return s.honest.Requests() > served && s.Map.Requests() > asked })
	for _, c := range []io.Closer{client.Transport.(io.Closer), misled.Transport.(io.Closer), v} {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	}
	waiting.Wait()
}
