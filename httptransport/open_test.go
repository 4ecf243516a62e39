package httptransport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

const pastRefresh = 10 * time.Minute

func eachProtocol(t *testing.T, test func(t *testing.T, w *conformance.World, base *http.Transport)) {
	for name, h2 := range map[string]bool{"HTTP/1.1": false, "HTTP/2": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			base := w.Transport()
			base.ForceAttemptHTTP2 = h2
			test(t, w, base)
		})
	}
}

// hold starts a request that the site answers only once finish is called, which
// returns how it ended.
func hold(t *testing.T, client *http.Client, s *conformance.Site) (finish func() error) {
	release, result := make(chan struct{}), make(chan error, 1)
	s.Handle(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/held" {
			select {
			case <-release:
			case <-req.Context().Done():
			}
		}
		_, _ = io.Copy(w, req.Body)
	}))
	before := s.Requests()
	go func() {
		_, err := get(client, site+"held")
		result <- err
	}()
	testenv.Eventually(t, "the request arrives", func() bool { return s.Requests() > before })
	return func() error {
		close(release)
		return <-result
	}
}

func renew(w *conformance.World, s *conformance.Site) {
	s.Present(w.Trusted.Issue(conformance.Spec{Names: []string{host}}))
}

func TestOpenConnectionTakesNoRequestAfterARevocation(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		honest, _ := w.Protect(host)
		client := wrap(t, base, verifier(w, nil))
		finish := hold(t, client, honest)
		passes(t, client, site, fpkitls.Verified)
		w.Advance(pastRefresh)
		passes(t, client, site, fpkitls.Verified) // time alone does not end it

		w.Map.Revoke(honest.Certificate())
		w.Advance(pastRefresh)
		before := honest.Requests()
		for range 3 {
			refused(t, client, site, fpkitls.ReasonRevoked)
		}
		if honest.Requests() != before {
			t.Error("a request went out")
		}
		if err := finish(); err != nil {
			t.Errorf("the request under way was cut off: %v", err)
		}
		renew(w, honest)
		passes(t, client, site, fpkitls.Verified)
	})
}

func TestClientMovesToTheNewCertificateWithoutAFailure(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		honest, _ := w.Protect(host)
		honest.Handle(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) { _, _ = io.Copy(w, req.Body) }))
		client := wrap(t, base, verifier(w, nil))
		passes(t, client, site, fpkitls.Verified)
		w.Map.Revoke(honest.Certificate())
		renew(w, honest)
		w.Advance(pastRefresh)

		req, _ := http.NewRequest(http.MethodPost, site, io.MultiReader(strings.NewReader("cannot be read twice")))
		r, err := do(client, req)
		if err != nil || r.body != "cannot be read twice" || !r.TLS.PeerCertificates[0].Equal(honest.Certificate().Chain[0]) {
			t.Errorf("%+v, %v", r, err)
		}
	})
}

// The verdict turns after the request has begun, as when it queues for a connection.
func TestConnectionIsCheckedWhenTheRequestGetsIt(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		honest, _ := w.Protect(host)
		client := wrap(t, base, verifier(w, nil))
		passes(t, client, site, fpkitls.Verified)
		var turned atomic.Bool
		ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{GetConn: func(string) {
			if !turned.Swap(true) {
				w.Map.Revoke(honest.Certificate())
				w.Advance(pastRefresh)
			}
		}})
		req, _ := http.NewRequestWithContext(ctx, http.MethodPost, site, io.MultiReader(strings.NewReader("secret")))
		_, err := do(client, req)
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); !ok || refusal.Reason != fpkitls.ReasonRevoked || honest.Requests() != 1 {
			t.Errorf("got %v after %d requests", err, honest.Requests())
		}
	})
}

func TestResumedSessionIsRefusedAndReplaced(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect(host)
	base := w.Transport()
	base.TLSClientConfig.ClientSessionCache = tls.NewLRUClientSessionCache(4)
	var resumedRefusals atomic.Int64
	v := verifier(w, nil, fpkitls.WithEvents(func(e fpkitls.Event) {
		if verdict, ok := e.(fpkitls.Verdict); ok && verdict.Resumed && verdict.Reason == fpkitls.ReasonRevoked {
			resumedRefusals.Add(1)
		}
	}))
	passes(t, wrap(t, base, v), site, fpkitls.Verified)
	if !passes(t, wrap(t, base, v), site, fpkitls.Verified).TLS.DidResume {
		t.Fatal("sessions are not resumed, so this shows nothing")
	}

	w.Map.Revoke(honest.Certificate())
	renew(w, honest) // the server still takes the old ticket
	w.Advance(pastRefresh)
	r := passes(t, wrap(t, base, v), site, fpkitls.Verified)
	if verdict, _ := httptransport.Verdict(r.Response); resumedRefusals.Load() != 1 || verdict.Resumed {
		t.Errorf("%d resumed sessions were refused: %v", resumedRefusals.Load(), verdict)
	}
}

func hang(m *conformance.Map) {
	m.Intercept(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() }))
}

// With a timeout of an hour, a request that waited for the map would never return.
func TestCancelledRequestReturnsAtOnce(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *conformance.World, base *http.Transport) {
		honest, _ := w.Protect(host)
		patient := func(r *trustpkg.Rule) { r.Fail, r.Timeout = trustpkg.Soft, new(time.Hour) }
		open := wrap(t, base, verifier(w, patient))
		passes(t, open, site, fpkitls.Verified)
		hang(w.Map)
		w.Advance(pastRefresh)
		for _, c := range []struct {
			client *http.Client
			url    string
		}{{open, site}, {wrap(t, base, verifier(w, patient)), site}, {wrap(t, base, verifier(w, patient)), inClear}} {
			asked := w.Map.Requests()
			ctx, cancel := context.WithCancel(t.Context())
			result := make(chan error)
			go func() {
				req, _ := http.NewRequestWithContext(ctx, http.MethodGet, c.url, nil)
				_, err := do(c.client, req)
				result <- err
			}()
			testenv.Eventually(t, "the map is asked", func() bool { return w.Map.Requests() > asked })
			cancel()
			if err := <-result; !errors.Is(err, context.Canceled) || honest.Requests() != 1 {
				t.Errorf("got %v after %d requests", err, honest.Requests())
			}
		}
	})
}

func TestCancellingOneRequestSparesTheOthersOnItsConnection(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect(host)
	client := w.Wrap(verifier(w, nil))
	finish := hold(t, client, honest)
	ctx, cancel := context.WithCancel(t.Context())
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GetConn: func(string) {
		hang(w.Map)
		w.Advance(pastRefresh)
		cancel()
	}})
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, site, nil)
	if _, err := do(client, req); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if err := finish(); err != nil || honest.Requests() != 1 {
		t.Errorf("got %v after %d requests", err, honest.Requests())
	}
}

// The map never answers, so the wait for it would outlast each of these limits.
func TestSoftFailFitsWithinTheCallersLimits(t *testing.T) {
	const limit = 3 * time.Second
	for _, name := range []string{"handshake", "client", "context"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			w.Protect(host)
			hang(w.Map)
			base, ctx, timeout := w.Transport(), t.Context(), time.Hour
			if name == "handshake" {
				base.TLSHandshakeTimeout, timeout = limit, limit+time.Second/4
			}
			client := wrap(t, base, verifier(w, func(r *trustpkg.Rule) { r.Fail, r.Timeout = trustpkg.Soft, &timeout }))
			switch name {
			case "client":
				client.Timeout = limit
			case "context":
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, limit)
				defer cancel()
			}
			req, _ := http.NewRequestWithContext(ctx, http.MethodGet, site, nil)
			r, err := do(client, req)
			if verdict, _ := httptransport.Verdict(r.Response); verdict.Outcome != fpkitls.Unchecked {
				t.Error(verdict, err)
			}
		})
	}
}
