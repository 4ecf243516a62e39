package httptransport_test

import (
	"maps"
	"net/http"
	"net/http/httptrace"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
)

// hooksCalled counts the calls of every hook of httptrace, over a new connection and then an open one.
func hooksCalled(t *testing.T, client *http.Client) map[string]int {
	var mu sync.Mutex
	calls, trace := map[string]int{}, new(httptrace.ClientTrace)
	for field, hook := range reflect.ValueOf(trace).Elem().Fields() {
		hook.Set(reflect.MakeFunc(field.Type, func([]reflect.Value) (results []reflect.Value) {
			mu.Lock()
			defer mu.Unlock()
			calls[field.Name]++
			for result := range field.Type.Outs() {
				results = append(results, reflect.Zero(result))
			}
			return results
		}))
	}
	counted := func() map[string]int {
		mu.Lock()
		defer mu.Unlock()
		return maps.Clone(calls)
	}
	for n := 1; n <= 2; n++ {
		req, _ := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodGet, site, nil)
		r, err := do(client, req)
		if err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "the late hooks are called", func() bool {
			c := counted()
			return c["WroteRequest"] >= n && (r.ProtoMajor == 2 || c["PutIdleConn"] >= n)
		})
	}
	return counted()
}

func TestCallersTraceSeesWhatItWouldUnwrapped(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		w.Protect(host)
		got, want := hooksCalled(t, wrap(t, base, verifier(w, nil))), hooksCalled(t, &http.Client{Transport: base})
		if !maps.Equal(got, want) || want["GotConn"] != 2 || want["ConnectDone"] != 1 || want["TLSHandshakeDone"] != 1 {
			t.Errorf("wrapped:   %v\nunwrapped: %v", got, want)
		}
	})
}

// A caller with no trace of its own takes the guard's short cut. The verdict runs out
// just after the guard's first look at it.
func TestConnectionIsCheckedWithoutACallersTrace(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		honest, _ := w.Protect(host)
		var turn atomic.Bool
		client := wrap(t, base, verifier(w, nil, fpkitls.WithoutPrefetch(), fpkitls.WithClock(func() time.Time {
			if turn.Swap(false) {
				defer w.Advance(pastRefresh)
			}
			return w.Now()
		})))
		passes(t, client, site, fpkitls.Verified)
		w.Map.Revoke(honest.Certificate())
		passes(t, client, site, fpkitls.Verified)
		turn.Store(true)
		if refused(t, client, site, fpkitls.ReasonRevoked); honest.Requests() != 2 {
			t.Error("the request went out")
		}
	})
}
