package httpfront

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestListingStatuses(t *testing.T) {
	faults := map[string]error{"outside.com": route.ErrOutside, "gone.com": route.ErrRevisionGone, "broken.com": errors.New("disk")}
	h := NewListing(ListingConfig{OnFault: func(error) {}, List: func(q route.Listing, _ int) (*wire.Part, error) {
		return &wire.Part{}, faults[q.Domain]
	}})
	status := func(path string) int {
		w := httptest.NewRecorder()
		h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, route.ListingPath+path, nil))
		return w.Code
	}
	for path, want := range map[string]int{
		"a.com": 200, "a.com?revision=1&after=b.a.com": 200, "outside.com": 403, "gone.com": 410, "broken.com": 503,
		"com": 400, "a..com": 400, "a.com?after=b.a.com": 400, "a.com?revision=1&after=a.com": 400, "a.com?revision=1&after=b.com": 400,
	} {
		if got := status(path); got != want {
			t.Errorf("%s: status %d, want %d", path, got, want)
		}
	}
	for range 100 * partsPerClient {
		if status("a.com") == http.StatusTooManyRequests {
			return
		}
	}
	t.Error("one client is never slowed down")
}
