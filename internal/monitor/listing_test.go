package monitor

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

const day = 24 * time.Hour

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type world struct {
	*conformance.World
	tb     testing.TB
	trust  *trustpkg.Trust
	client Client
}

func newWorld(tb testing.TB) *world {
	w := conformance.NewWorld()
	tb.Cleanup(w.Close)
	pkg := w.Package(trustpkg.Rule{
		Names: []string{"example.com"}, HighlyTrusted: []string{w.Trusted.Name()}, OwnerPolicies: new(true), Fail: trustpkg.Hard,
		Policy: trustpkg.Policy{MaxLifetime: new(200 * day)},
	})
	return &world{w, tb, must(pkg.Compile()), Client{Now: w.Now, Timeout: 5 * time.Minute}}
}

func (w *world) add(ca *conformance.CA, spec conformance.Spec, names ...string) *conformance.Certificate {
	spec.Names = names
	c := ca.Issue(spec)
	w.Map.Add(c)
	return c
}

func (w *world) list(domain string, pages *Pages) (*Listing, error) {
	return w.client.List(w.tb.Context(), w.trust.Maps()[0], domain, day, pages)
}

// alter plays a map that changes its replies under a path.
func (w *world) alter(path string, change func(http.ResponseWriter, *http.Request, []byte)) {
	honest := w.Map.Server.Handler()
	w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if !strings.HasPrefix(req.URL.Path, path) {
			honest.ServeHTTP(rw, req)
			return
		}
		reply := httptest.NewRecorder()
		honest.ServeHTTP(reply, req)
		change(rw, req, reply.Body.Bytes())
	}))
}

func (w *world) alterParts(change func(*wire.Part)) {
	w.alter(route.ListingPath, func(rw http.ResponseWriter, _ *http.Request, body []byte) {
		p := must(wire.ParsePart(body))
		change(p)
		_, _ = rw.Write(p.Marshal())
	})
}

func subdomains(from, to int) (names []string) {
	for i := from; i < to; i++ {
		names = append(names, fmt.Sprintf("h%d.example.com", i))
	}
	return names
}

func TestListingOfSeveralPartsWhileTheMapChanges(t *testing.T) {
	w := newWorld(t)
	// Each name brings ten entries, all but one without a certificate.
	var want []string
	for _, name := range subdomains(0, wire.MaxPartNames/10+5) {
		want = append(want, "a.b.c.d.e.f.g.h.i."+name)
	}
	for chunk := range slices.Chunk(want, 20) {
		w.add(w.Trusted, conformance.Spec{}, chunk...)
	}
	parts := 0
	w.alterParts(func(*wire.Part) {
		parts++
		w.add(w.Standard, conformance.Spec{}, subdomains(1000*parts, 1000*parts+50)...)
	})
	l := must(w.list("example.com", nil))
	if slices.Sort(want); parts != 2 || !slices.Equal(l.Names(), want) || l.Faults != nil {
		t.Errorf("%d parts, %d names, faults %v; want 2, %d and none", parts, len(l.Names()), l.Faults, len(want))
	}
}

func TestHostileMap(t *testing.T) {
	w := newWorld(t)
	w.add(w.Trusted, conformance.Spec{}, "example.com", "a.example.com", "b.example.com", "x.b.example.com")
	w.add(w.Standard, conformance.Spec{}, "a.example.com")
	honest := must(w.list("example.com", nil))
	page := route.BlobPath + honest.entries["x.b.example.com"].Exact[0].Certificates.Page.String()
	at := func(p *wire.Part, label string) int {
		return slices.IndexFunc(p.Names, func(s wire.Subdomain) bool { return s.Label == label })
	}
	parts := func(change func(*wire.Part)) func() { return func() { w.alterParts(change) } }
	without := func(label string) func() {
		return parts(func(p *wire.Part) { p.Names = slices.Delete(p.Names, at(p, label), at(p, label)+1) })
	}
	reply := func(path string, status int, body []byte) func() {
		return func() {
			w.alter(path, func(rw http.ResponseWriter, _ *http.Request, _ []byte) {
				rw.Header().Set("Location", "/")
				rw.WriteHeader(status)
				_, _ = rw.Write(body)
			})
		}
	}
	within := func(change func(*limits)) func() {
		return func() { w.client.limits = defaultLimits(); change(&w.client.limits) }
	}
	for name, c := range map[string]struct {
		play func()
		want string
	}{
		"subdomain left out":   {without("a"), "below example.com do not give"},
		"nested name left out": {without("x"), "below b.example.com do not give"},
		"all left out":         {parts(func(p *wire.Part) { p.Names = nil }), "do not give"},
		"row left out": {parts(func(p *wire.Part) {
			e := must(wire.ParseEntry(p.Names[at(p, "a")].Entry))
			e.Exact = e.Exact[:1]
			p.Names[at(p, "a")].Entry = e.Append(nil)
		}), "do not give"},
		"name twice":      {parts(func(p *wire.Part) { p.Names = append(p.Names, p.Names[0]) }), "out of order"},
		"orphan":          {parts(func(p *wire.Part) { p.Names[0].Depth = 2 }), "without its parent"},
		"bad label":       {parts(func(p *wire.Part) { p.Names[0].Label = "\x1b[2J" }), "is no label"},
		"endless nothing": {parts(func(p *wire.Part) { p.Names, p.More = nil, true }), "promises more"},
		"forged head": {parts(func(p *wire.Part) {
			must(wire.ParseAnswer(p.Answer)).Head[wire.HeadBodySize-1-tree.HashSize] ^= 1
		}), "signature"},
		"page left out": {reply(page, 404, nil), "cannot get blob"},
		"page swapped":  {reply(page, 200, wire.Deflate([]byte("other"))), "another hash"},
		"page bomb":     {reply(page, 200, wire.Deflate(make([]byte, 4<<20))), "larger than"},
		"huge part":     {reply(route.ListingPath, 200, make([]byte, 2*wire.MaxPart)), "larger than"},
		"ever gone":     {reply(route.ListingPath, 410, nil), "no longer holds"},
		"ever busy":     {reply(route.ListingPath, 429, nil), "429"},
		"redirect":      {reply(route.ListingPath, 302, nil), "302"},
		"many names":    {within(func(l *limits) { l.names = 2 }), "more than 2 names"},
		"many members":  {within(func(l *limits) { l.members = 4 }), "more than 4 certificates"},
		"many bytes":    {within(func(l *limits) { l.bytes = 2000 }), "more than 2000 bytes"},
		"stale":         {func() { w.client.Now = func() time.Time { return w.Now().Add(2 * day) } }, "stale"},
		"silence": {func() {
			w.client.Timeout = 50 * time.Millisecond
			w.alter(page, func(_ http.ResponseWriter, req *http.Request, _ []byte) { <-req.Context().Done() })
		}, "did not end within"},
	} {
		client := w.client
		w.alterParts(func(*wire.Part) {})
		must(w.list("example.com", nil))
		c.play()
		if _, err := w.list("example.com", nil); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
		w.client = client
	}
}

// BenchmarkWatch is a whole run, with its state on disk, for 10,000 subdomains that
// have a certificate each and inherit a policy.
func BenchmarkWatch(b *testing.B) {
	w := newWorld(b)
	w.add(w.Trusted, conformance.Spec{Policy: conformance.OnlyIssuers(w.Trusted)}, "example.com")
	var all []*conformance.Certificate
	issuing := w.Trusted.Intermediate("Issuing")
	for _, name := range subdomains(0, 10_000) {
		all = append(all, issuing.Issue(conformance.Spec{Names: []string{name}}))
	}
	w.Map.Add(all...)
	var dir string
	for _, c := range []struct {
		name string
		news int
	}{{"first", len(all) + 1}, {"second", 0}} {
		b.Run(c.name, func(b *testing.B) {
			before := w.Map.Requests()
			for b.Loop() {
				if c.news > 0 {
					dir = w.tb.TempDir()
				}
				if news := w.watch(dir, "example.com"); len(news) != c.news {
					b.Fatalf("%d events, want %d", len(news), c.news)
				}
			}
			b.ReportMetric(float64(w.Map.Requests()-before)/float64(b.N), "requests/op")
		})
	}
}
