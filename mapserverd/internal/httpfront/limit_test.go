package httpfront

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestStatedLimits(t *testing.T) {
	status := func(w *httptest.ResponseRecorder) error {
		if w.Code != http.StatusOK {
			return fmt.Errorf("%d %s", w.Code, w.Body)
		}
		return nil
	}
	start := time.Now()
	submit := func(file func(context.Context) error) http.Handler {
		return NewSubmit(SubmitConfig{now: func() time.Time { return start }, Check: func(route.Submission) (func(context.Context) error, error) { return file, nil }})
	}
	filed := func(context.Context) error { return nil }
	flood := func(s route.Submission, peer string) func(int) error {
		return func(n int) (err error) {
			for h := submit(filed); n > 0 && err == nil; n-- {
				err = status(post(h, s, peer, ""))
			}
			return err
		}
	}
	listing := func(list func()) http.Handler {
		return NewListing(ListingConfig{List: func(route.Listing, int) (*wire.Part, error) { list(); return new(wire.Part), nil }})
	}
	list := func(h http.Handler) error {
		w := httptest.NewRecorder()
		h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, route.Listing{Domain: "example.com"}.Path(), nil))
		return status(w)
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A submission; its certificates", Value: route.MaxSubmission, Past: "413", Try: func(n int) error {
			body, w := chain.Marshal(), httptest.NewRecorder()
			body = append(body, strings.Repeat(" ", n-len(body))...)
			submit(filed).ServeHTTP(w, httptest.NewRequest(http.MethodPost, chain.Path(), bytes.NewReader(body)))
			return status(w)
		}},
		testenv.Limit{Row: "A submission; its certificates", Value: route.MaxSubmitted, Past: "400 the chain has", Try: func(n int) error {
			return flood(route.Submission{Chain: slices.Repeat(chain.Chain, n)}, "127.0.0.1")(1)
		}},
		testenv.Limit{Row: "Chains from an address", Value: DefaultPerClient, Past: "429 too many submissions from", Try: flood(chain, "192.0.2.1")},
		testenv.Limit{Row: "Revocations filed", Value: DefaultOverall, Past: "429 too many submissions to", Memory: 128 << 20, Slow: true, Try: flood(revocation, "127.0.0.1")},
		testenv.Limit{Row: "Parts for an address", Value: partsPerClient, Past: "429", Try: func(n int) (err error) {
			synctest.Test(t, func(*testing.T) { // so that no turn is earned meanwhile
				for h := listing(func() {}); n > 0 && err == nil; n-- {
					err = list(h)
				}
			})
			return err
		}},
	)
	testenv.TimeLimit(t, "Filing a submission", fileTimeout, func(*testing.T) error {
		return status(post(submit(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }), chain, "127.0.0.1", ""))
	})
	testenv.Stated(t, "Parts being made", partsAtOnce)
	testenv.TimeLimit(t, "Parts being made", partWait, func(t *testing.T) error {
		var begun atomic.Int64
		h := listing(func() { begun.Add(1); <-t.Context().Done() })
		for range partsAtOnce {
			go func() { _ = list(h) }()
		}
		if synctest.Wait(); begun.Load() != partsAtOnce {
			t.Errorf("%d parts are being made", begun.Load())
		}
		return list(h)
	})
	testenv.TimeLimit(t, "Sending a submission", bodyTimeout, func(t *testing.T) error {
		near, far := net.Pipe()
		defer far.Close()
		w := deadlineRecorder{httptest.NewRecorder(), near}
		if submit(filed).ServeHTTP(w, httptest.NewRequest(http.MethodPost, chain.Path(), near)); w.Code != http.StatusRequestTimeout {
			t.Errorf("status %d", w.Code)
		}
		return status(w.ResponseRecorder)
	})
}

// A deadlineRecorder hands a deadline to the connection that brings the body, as a server does.
type deadlineRecorder struct {
	*httptest.ResponseRecorder
	conn net.Conn
}

func (r deadlineRecorder) SetReadDeadline(at time.Time) error { return r.conn.SetReadDeadline(at) }
