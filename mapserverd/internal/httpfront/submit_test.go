package httpfront

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/policy"
)

var (
	signed, _  = policy.Revoke(policy.ID{1}, testca.NewKey(testca.P256))
	chain      = route.Submission{Chain: [][]byte{{1}}}
	forged     = route.Submission{Chain: [][]byte{{0}}}
	revocation = route.Submission{Chain: chain.Chain, Statement: signed}
)

// post calls the handler itself: the addresses are only text, and nothing is dialled.
func post(h http.Handler, s route.Submission, peer, forwarded string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, s.Path(), bytes.NewReader(s.Marshal())), httptest.NewRecorder()
	r.RemoteAddr = peer + ":1"
	r.Header.Set("X-Forwarded-For", forwarded)
	h.ServeHTTP(w, r)
	return w
}

func TestSubmitLimits(t *testing.T) {
	defer testenv.Cap(t, 16<<20)()
	now := time.Now()
	h := NewSubmit(SubmitConfig{PerClient: 1, Overall: 6, Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")},
		now: func() time.Time { return now },
		Check: func(s route.Submission) (func(context.Context) error, error) {
			if s.Chain[0][0] == 0 {
				return nil, ErrRejected
			}
			return func(context.Context) error { return nil }, nil
		}})
	for i, step := range []struct {
		s               route.Submission
		peer, forwarded string
		status          int
		retry           string
	}{
		{chain, "192.0.2.1", "", 200, ""},
		{chain, "192.0.2.1", "", 429, "60"},
		{chain, "192.0.2.1", "192.0.2.9", 429, "60"},
		{chain, "[::ffff:192.0.2.1]", "", 429, "60"},
		{chain, "10.0.0.1", "127.0.0.1, 192.0.2.1, 10.0.0.2", 429, "60"},
		{chain, "10.0.0.1", "192.0.2.2", 200, ""},
		{chain, "[2001:db8::1]", "", 200, ""},
		{chain, "[2001:db8:0:1::2]", "", 429, "60"},
		{forged, "127.0.0.1", "", 422, ""},
		{route.Submission{}, "127.0.0.1", "", 400, ""},
		{route.Submission{Chain: [][]byte{make([]byte, route.MaxSubmission)}}, "127.0.0.1", "", 413, ""},
		{chain, "127.0.0.1", "", 200, ""},
		{chain, "127.0.0.1", "", 200, ""},
		{chain, "127.0.0.1", "", 200, ""},
		{chain, "127.0.0.1", "", 429, "10"},
		{revocation, "192.0.2.1", "", 200, ""},
		{revocation, "192.0.2.1", "", 429, "60"},
	} {
		if w := post(h, step.s, step.peer, step.forwarded); w.Code != step.status || w.Header().Get("Retry-After") != step.retry {
			t.Errorf("step %d: %d %s, %v", i, w.Code, w.Body, w.Header())
		}
	}
	now = now.Add(61 * time.Second)
	if w := post(h, chain, "192.0.2.1", ""); w.Code != http.StatusOK {
		t.Errorf("a minute later: %d %s", w.Code, w.Body)
	}
}

func TestOpenChainsLeaveRoomForARevocation(t *testing.T) {
	testenv.Stated(t, "Open submissions", maxOpen)
	defer testenv.Cap(t, 16<<20)()
	entered, release := make(chan struct{}), make(chan struct{})
	h := NewSubmit(SubmitConfig{Check: func(s route.Submission) (func(context.Context) error, error) {
		return func(context.Context) error {
			if s.Statement == nil {
				entered <- struct{}{}
				<-release
			}
			return nil
		}, nil
	}})
	var posting sync.WaitGroup
	for range maxOpen {
		posting.Go(func() { post(h, chain, "127.0.0.1", "") })
		<-entered
	}
	if a, b := post(h, chain, "127.0.0.1", "").Code, post(h, revocation, "127.0.0.1", "").Code; a != 429 || b != 200 {
		t.Errorf("a chain gets %d and a revocation %d", a, b)
	}
	close(release)
	posting.Wait()
}
