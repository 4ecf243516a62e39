package mapserverd

import (
	"net/http"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
)

// Handler returns the map's HTTP side, to be served at the url that trust packages
// give. GET /healthz answers 200 for as long as the map can sign heads, and
// GET /readyz while its head would count for a client.
// Each handler keeps its own count of submissions, so make one and share it.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle(httpfront.Prefix, httpfront.New(httpfront.Config{Map: s.served(), TTL: s.config.TTL, Observe: func(e httpfront.Event) {
		if e.Kind == 0 || e.Status == http.StatusBadRequest || e.Status == http.StatusMethodNotAllowed {
			s.metrics.Lookup("http", "malformed")
		} else {
			s.metrics.Lookup("http", lookupResult(e.Err))
		}
		if e.Status == http.StatusServiceUnavailable {
			s.config.Logger.Error("cannot answer over HTTP", "cause", e.Err)
		}
	}}))
	submit := s.submitHandler()
	mux.Handle(route.ChainPath, submit)
	mux.Handle(route.StatementPath, submit)
	mux.Handle("GET "+route.ListingPath, s.listingHandler())
	s.mountProbes(mux)
	s.mountHistory(mux)
	mux.Handle("GET /{$}", s.pageHandler())
	return mux
}

func (s *Server) listingHandler() http.Handler {
	return httpfront.NewListing(httpfront.ListingConfig{
		List: s.engine.List, Proxies: s.config.Submissions.Proxies,
		OnFault: func(err error) { s.config.Logger.Error("cannot list a domain", "cause", err) },
	})
}
