package fpkitls_test

import (
	"crypto/tls"
	"io"
	"io/fs"
	"net/http"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

// A gate passes requests on until it is shut, and from then on holds them.
type gate struct {
	next http.Handler
	shut atomic.Bool
	held atomic.Int64
	url  string // it offers HTTP/2, where a cancelled request leaves its connection open
}

func newGate(w *conformance.World, next http.Handler) *gate {
	g, site := &gate{next: next}, w.NewSite(issue(w.Standard, "127.0.0.1"))
	site.Handle(g)
	g.url = "https://" + site.Addr
	return g
}

func (g *gate) ServeHTTP(rw http.ResponseWriter, req *http.Request) {
	if !g.shut.Load() {
		g.next.ServeHTTP(rw, req)
		return
	}
	_, _ = io.Copy(io.Discard, req.Body)
	g.held.Add(1)
	<-req.Context().Done()
}

func TestCloseLeavesNothing(t *testing.T) {
	w := newWorld(t)
	p, c := newPublisher(t, w), issue(w.Trusted, "*.example.com")
	w.Map.Add(c)
	maps := newGate(w, w.Map.Server.Handler())
	w.Map.URL = maps.url
	release := p.release(1, day, func(r *trustpkg.Rule) { r.Refresh = new(time.Second) })
	updates := newGate(w, http.HandlerFunc(func(rw http.ResponseWriter, _ *http.Request) { _, _ = rw.Write(release) }))
	var heard atomic.Int64
	auditor := newGate(w, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { heard.Add(1) }))
	dir := t.TempDir()

	leaktest.Check(t)
	v := w.NewVerifier(p.load(release), fpkitls.WithCacheDir(dir),
		fpkitls.WithUpdates(updates.url, 10*time.Millisecond), fpkitls.WithGossip(auditor.url, 10*time.Millisecond))
	expect(t, v, "a.example.com", c, fpkitls.Verified)
	get := v.Stapler(func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return new(c.TLS()), nil })
	testenv.Eventually(t, "a staple is served", func() bool {
		return len(must(get(&tls.ClientHelloInfo{ServerName: "b.example.com"})).Certificate) > len(c.Chain)
	})
	testenv.Eventually(t, "the auditor hears", func() bool { return heard.Load() > 0 })

	maps.shut.Store(true)
	updates.shut.Store(true)
	var waiting sync.WaitGroup
	waiting.Go(func() {
		if got, _ := v.CheckChain(t.Context(), "c.example.com", c.Chain); got.Reason != fpkitls.ReasonUnavailable {
			t.Errorf("a check that Close cut short: %v", got)
		}
	})
	v.Prefetch("d.example.com")
	must(get(&tls.ClientHelloInfo{ServerName: "e.example.com"}))
	testenv.Eventually(t, "all are held", func() bool { return maps.held.Load() >= 3 && updates.held.Load() > 0 })
	p.check(v.Close())
	waiting.Wait()

	p.check(filepath.WalkDir(dir, func(path string, e fs.DirEntry, err error) error {
		if err == nil && atomicfile.IsTemporary(e.Name()) {
			t.Errorf("%s is left", path)
		}
		return err
	}))
}

func TestAFailedNewLeavesNothing(t *testing.T) {
	pkg := &trustpkg.Package{Rules: []trustpkg.Rule{{Names: []string{"example.com"}, Quorum: new(0)}}}
	leaktest.Check(t)
	must(fpkitls.New(pkg, fpkitls.WithCacheDir(t.TempDir()))).Close()
	for _, bad := range []fpkitls.Option{fpkitls.WithResolver("ftp://127.0.0.1"), fpkitls.WithGossip("nonsense", 0), fpkitls.WithUpdates("unsigned", 0)} {
		if _, err := fpkitls.New(pkg, fpkitls.WithCacheDir(t.TempDir()), bad); err == nil {
			t.Error("a bad option was taken")
		}
	}
}
