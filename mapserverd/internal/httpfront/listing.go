package httpfront

import (
	"errors"
	"net/http"
	"net/netip"
	"strconv"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// A part costs as much as some hundreds of lookups, which must not wait for it.
const (
	partsPerClient = 240 // a minute
	partsAtOnce    = 2
	partWait       = 5 * time.Second // for a turn
)

// ListingConfig says what NewListing serves.
type ListingConfig struct {
	// List returns a part with at most limit names. It is called concurrently.
	List func(q route.Listing, limit int) (*wire.Part, error)
	// Proxies are as in SubmitConfig.
	Proxies []netip.Prefix
	// OnFault hears why the map cannot be read. It is required.
	OnFault func(error)
}

type listingHandler struct {
	ListingConfig
	clients *clients
	turns   chan struct{}
}

// NewListing returns the handler for GET at route.ListingPath. Beside the statuses
// of New it has 410 for a revision that is gone, and 429 with Retry-After.
func NewListing(cfg ListingConfig) http.Handler {
	return &listingHandler{cfg, newClients(partsPerClient), make(chan struct{}, partsAtOnce)}
}

func (h *listingHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	q, err := route.ParseListing(r.URL)
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	if wait := h.clients.take(clientAddr(r, h.Proxies), time.Now()); wait > 0 || !h.awaitTurn(r) {
		w.Header().Set("Retry-After", strconv.Itoa(int(wait/time.Second)+1))
		fail(w, http.StatusTooManyRequests, "too many listings")
		return
	}
	switch part, err := h.list(q); {
	case errors.Is(err, route.ErrOutside):
		fail(w, http.StatusForbidden, route.Notice(err))
	case errors.Is(err, route.ErrRevisionGone):
		fail(w, http.StatusGone, err.Error())
	case err != nil:
		h.OnFault(err)
		fail(w, http.StatusServiceUnavailable, "the map cannot be read")
	default:
		body := part.Marshal()
		// A first part from a cache could name a revision that the map has let go.
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body) // fails if the client has gone
	}
}

func (h *listingHandler) awaitTurn(r *http.Request) bool {
	select {
	case h.turns <- struct{}{}:
		return true
	case <-r.Context().Done():
	case <-time.After(partWait):
	}
	return false
}

// list ends the turn before anything is sent, so a slow reader holds none.
func (h *listingHandler) list(q route.Listing) (*wire.Part, error) {
	defer func() { <-h.turns }()
	return h.List(q, wire.MaxPartNames)
}
