package crlfetch

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/policy"
)

var (
	issued = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	ca     = testca.NewRoot("Root", testca.Options{})
	list   = ca.CRL(issued)
)

func newFollower(t *testing.T, edit func(*Config)) *Follower {
	config := Config{
		Add: func(context.Context, []byte) error { return nil }, Observe: func(Result) {},
		Logger: slog.New(slog.DiscardHandler), Now: time.Now, Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	}
	edit(&config)
	f := New(config)
	t.Cleanup(f.Close)
	return f
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestFetchLimits(t *testing.T) {
	testenv.Stated(t, "A CRL's header; redirects; URL", maxRedirects)
	defer testenv.Cap(t, 16<<20)()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		n, _ := strconv.Atoi(r.URL.RawQuery)
		switch body := bytes.Repeat([]byte{sequenceFirst}, n); r.URL.Path {
		case "/size":
			_, _ = w.Write(body)
		case "/gzip":
			w.Header().Set("Content-Encoding", "gzip")
			z := gzip.NewWriter(w)
			_, _ = z.Write(body)
			z.Close()
		case "/hops":
			if n > 0 {
				http.Redirect(w, r, fmt.Sprint("/hops?", n-1), http.StatusFound)
			} else {
				_ = pem.Encode(w, &pem.Block{Type: "X509 CRL", Bytes: list})
			}
		case "/file":
			http.Redirect(w, r, "file:///a.crl", http.StatusFound)
		case "/status":
			w.WriteHeader(n)
		}
	})
	f := newFollower(t, func(*Config) {})
	f.maxSize = 1000
	for path, want := range map[string]string{
		"/size?1000": "", "/size?1001": "over 1000 bytes", "/gzip?1000": "", "/gzip?1001": "over 1000 bytes",
		"/hops?5": "", "/hops?6": "over 5 redirects", "/file": "not an http", "/size?0": "no CRL",
		"/status?404": "status 404", "/status?304": "status 304",
	} {
		der, _, err := f.fetch(t.Context(), url+path, validators{})
		if want == "" && (err != nil || der[0] != sequenceFirst) || want != "" && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: want %q, got %v", path, want, err)
		}
	}
}

func TestRedirectIsGuarded(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		t.Skip("there is only one loopback address")
	}
	var reached atomic.Int32
	inner := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		reached.Add(1)
		_, _ = w.Write(list)
	})}}
	inner.Start()
	defer inner.Close()
	outer := serve(t, http.RedirectHandler(inner.URL, http.StatusFound).ServeHTTP)
	if result, err := newFollower(t, func(*Config) {}).file(t.Context(), &point{url: outer}); result != Blocked || reached.Load() != 0 {
		t.Errorf("got %s, %v", result, err)
	}
	wide := newFollower(t, func(c *Config) { c.Allow = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")} })
	if result, err := wide.file(t.Context(), &point{url: outer}); result != Fetched {
		t.Errorf("when allowed: %s, %v", result, err)
	}
}

func TestConditionalRequests(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		modified := issued
		if r.URL.Path == "/etag" {
			w.Header().Set("ETag", `"1"`)
			modified = time.Time{}
		}
		http.ServeContent(w, r, "", modified, bytes.NewReader(list))
	})
	for _, path := range []string{"/etag", "/date"} {
		fault, p := errors.New("the disk is full"), &point{url: url + path}
		f := newFollower(t, func(c *Config) { c.Add = func(context.Context, []byte) error { return fault } })
		want := func(want Result) {
			t.Helper()
			if got, err := f.file(t.Context(), p); got != want {
				t.Errorf("%s: want %s, got %s, %v", path, want, got, err)
			}
		}
		want(Rejected)
		fault = nil
		want(Fetched)
		want(Unchanged)
		p.filed = p.filed.Add(-2 * validatorLife)
		want(Fetched)
		if !p.nextUpdate.Equal(issued.AddDate(0, 0, 7)) {
			t.Errorf("nextUpdate is %v", p.nextUpdate)
		}
	}
}

func TestWait(t *testing.T) {
	in := func(d time.Duration) point { return point{nextUpdate: issued.Add(d)} }
	for p, want := range map[point]time.Duration{
		{}: time.Hour, in(48 * time.Hour): time.Hour, in(10 * time.Minute): 10 * time.Minute,
		in(time.Second): time.Minute, in(-5 * time.Minute): 5 * time.Minute, in(-48 * time.Hour): time.Hour,
		{failures: 1}: time.Minute, {failures: 3}: 4 * time.Minute, {failures: 99}: time.Hour,
	} {
		if got := p.wait(issued, time.Hour); got != want {
			t.Errorf("%v, %d failures: got %v, want %v", p.nextUpdate, p.failures, got, want)
		}
	}
}

func TestOneCACrowdsOutNoOther(t *testing.T) {
	testenv.Stated(t, "CRLs discovered in a certificate; for a CA", DefaultPerCA)
	defer testenv.Cap(t, 16<<20)()
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			<-r.Context().Done()
		}
		_, _ = w.Write(list)
	})
	results := make(chan Result, 100)
	f := newFollower(t, func(c *Config) { c.PerCA, c.Observe = 10, func(r Result) { results <- r } })
	later, greedy, other := time.Now().Add(time.Hour), policy.KeyHash{1}, policy.KeyHash{2}
	f.Discover(greedy, []string{url + "/expired"}, time.Now().Add(-time.Hour))
	for i := range 10 {
		f.Discover(greedy, []string{"ldap://a", fmt.Sprint(url, "/slow?", i)}, later)
	}
	if f.Crowded() {
		t.Error("crowded within the limit")
	}
	f.Discover(greedy, []string{url + "/shared"}, later)
	f.Discover(other, []string{url + "/shared"}, later)
	if first, second := <-results, <-results; first != NoRoom || second != Fetched || !f.Crowded() {
		t.Errorf("got %s, then %s", first, second)
	}
}

func TestURLLastsAsItsLastCertificate(t *testing.T) {
	l := &lane{points: map[string]*point{}}
	for _, days := range []int{1, 3, 2} {
		l.add("a", issued.AddDate(0, 0, days), 1)
	}
	if l.first(issued.AddDate(0, 0, 3)) == nil || l.add("b", issued, 1) {
		t.Error("it went early")
	}
	if l.first(issued.AddDate(0, 0, 4)) != nil || !l.add("b", issued, 1) {
		t.Error("it left no room")
	}
}

func FuzzNextUpdate(f *testing.F) {
	f.Add(list)
	f.Add(ca.CRL(issued.AddDate(30, 0, 0)))
	f.Fuzz(func(t *testing.T, der []byte) {
		p := point{nextUpdate: nextUpdate(der)}
		if wait := p.wait(issued, time.Hour); wait < leastWait || wait > time.Hour {
			t.Errorf("the wait is %v", wait)
		}
	})
}
