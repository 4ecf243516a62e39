package webpage

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestGateWorksHalfTheTime(t *testing.T) {
	testenv.Stated(t, "Web page: requests; their wait", maxWait)
	defer testenv.Cap(t, 8<<20)()
	synctest.Test(t, func(t *testing.T) {
		g, start := newGate(), time.Now()
		turns := make(chan time.Duration, maxRequests)
		var requests sync.WaitGroup
		for range maxRequests {
			requests.Go(func() {
				g.work(t.Context(), func() {
					turns <- time.Since(start)
					time.Sleep(3 * time.Second)
				})
			})
		}
		requests.Wait()
		if len(turns) != 4 {
			t.Fatalf("%d requests had a turn within %v, want 4", len(turns), maxWait)
		}
		for i := range time.Duration(4) {
			if at := <-turns; at != i*6*time.Second {
				t.Errorf("turn %d came at %v", i, at)
			}
		}
		if !g.work(t.Context(), func() {}) {
			t.Error("those that gave up kept the turn")
		}
	})
}

func TestFullGateRefuses(t *testing.T) {
	testenv.Stated(t, "Web page: requests; their wait", maxRequests)
	defer testenv.Cap(t, 8<<20)()
	h := New(Config{}).(*handler)
	for range maxRequests {
		if !h.gate.enter() {
			t.Fatal("refused below the limit")
		}
	}
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	if w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") == "" {
		t.Errorf("got %d, %v", w.Code, w.Header())
	}
	if h.gate.leave(); !h.gate.enter() {
		t.Error("a place that was left is not free")
	}
}
