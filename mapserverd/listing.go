package mapserverd

import (
	"net/http"

	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
)

func (s *Server) listingHandler() http.Handler {
	return httpfront.NewListing(httpfront.ListingConfig{
		List: s.engine.List, Proxies: s.config.Submissions.Proxies,
		OnFault: func(err error) { s.config.Logger.Error("cannot list a domain", "cause", err) },
	})
}
