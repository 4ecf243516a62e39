package follow_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

func TestABadListWarnsOncePerCause(t *testing.T) {
	t.Parallel()
	good := string(ctlogtest.List(ctlogtest.New(t, ctlogtest.Options{MMD: time.Hour})))
	var list atomic.Pointer[string]
	var fetches atomic.Int64
	list.Store(&good)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fetches.Add(1)
		_, _ = w.Write([]byte(*list.Load()))
	}))
	t.Cleanup(web.Close)
	config := newConfig(t)
	config.Logs.List, config.Logs.Reload = web.URL, time.Millisecond
	m := start(t, config)
	serve := func(text string, warnings, recoveries int) {
		t.Helper()
		list.Store(&text)
		before := fetches.Load()
		m.await("reloads", func() bool { return fetches.Load() > before+3 })
		if w, r := m.timesSaid("last good log list"), m.timesSaid("good again"); w != warnings || r != recoveries {
			t.Fatalf("after %.20q: %d warnings and %d recoveries, want %d and %d", text, w, r, warnings, recoveries)
		}
	}
	serve(good, 0, 0)
	serve("<html>", 1, 0)
	serve("{}", 2, 0)
	serve(good, 2, 1)
	serve("{}", 3, 1)
	check(t, m.Close())
	m = start(t, config)
	serve("{}", 1, 0)
}
