package httptransport_test

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestClosingLeavesNothing(t *testing.T) {
	for name, h2 := range map[string]bool{"HTTP/1.1": false, "HTTP/2": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			honest, rogue := w.Protect(host)
			kept, _ := w.Protect("www.example.com")
			w.Route("slow.example.com", w.NewSite(w.Trusted.Issue(conformance.Spec{Names: []string{"slow.example.com"}})))
			w.Map.Revoke(kept.Certificate())
			base := w.Transport()
			base.ForceAttemptHTTP2 = h2

			leaktest.Check(t)
			v := verifier(w, nil)
			client := wrap(t, base, v)
			w.Route(host, rogue)
			refused(t, client, site, fpkitls.ReasonIssuer)
			refused(t, client, "https://www.example.com/", fpkitls.ReasonRevoked)
			w.Route(host, honest)
			passes(t, client, "http://"+host+"/", fpkitls.Verified)

			// The verdict turns, so that there is a retired pool.
			w.Map.Revoke(honest.Certificate())
			w.Advance(11 * time.Minute)
			honest.Present(w.Trusted.Issue(conformance.Spec{Names: []string{host}}))
			passes(t, client, site, fpkitls.Verified)

			// A request is given up while its handshake waits for the map.
			w.Map.Intercept(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
			asked := w.Map.Requests()
			ctx, cancel := context.WithCancel(t.Context())
			var waiting sync.WaitGroup
			waiting.Go(func() {
				req, _ := http.NewRequestWithContext(ctx, http.MethodGet, "https://slow.example.com/", nil)
				if _, err := do(client, req); err == nil {
					t.Error("a request passed with no answer")
				}
			})
			testenv.Eventually(t, "the map is asked", func() bool { return w.Map.Requests() > asked })
			cancel()
			waiting.Wait()
			if err := v.Close(); err != nil {
				t.Error(err)
			}
			client.CloseIdleConnections()
		})
	}
}
