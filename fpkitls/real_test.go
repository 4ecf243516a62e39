package fpkitls_test

import (
	"crypto/x509"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// A replay is a map on a clock that the test sets.
type replay struct {
	*mapserverd.Server
	roots    *x509.CertPool
	at       atomic.Pointer[time.Time]
	resolver string
}

const (
	replayZone = "map.example.net"
	siteTime   = "2006-01-02T150405Z" // as in the names of the files
)

func newReplay(t *testing.T, roots []*x509.Certificate, start time.Time) *replay {
	r := &replay{roots: x509.NewCertPool()}
	r.at.Store(&start)
	for _, root := range roots {
		r.roots.AddCert(root)
	}
	var err error
	if r.Server, err = mapserverd.Open(t.Context(), mapserverd.Config{Dir: t.TempDir(), Roots: roots, Now: r.now, TTL: -1}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	dns, err := r.ListenDNS(mapserverd.DNSConfig{Zone: replayZone})
	if err != nil {
		t.Fatal(err)
	}
	r.resolver = dns.Addr()
	return r
}

func (r *replay) now() time.Time { return *r.at.Load() }

// verifier is a new client, with no memory, that trusts one CA highly.
func (r *replay) verifier(t *testing.T, name string, high *x509.Certificate) *fpkitls.Verifier {
	v, err := fpkitls.New(&trustpkg.Package{
		CAs:   map[string]trustpkg.CA{corp: {Certificates: []*x509.Certificate{high}}},
		Maps:  map[string]trustpkg.Map{"main": {Keys: []string{r.VerifierKey()}, DNS: replayZone}},
		Rules: []trustpkg.Rule{rule(noDowngrade, func(r *trustpkg.Rule) { r.Names = []string{name} })},
	}, fpkitls.WithRoots(r.roots), fpkitls.WithClock(r.now), fpkitls.WithResolver(r.resolver))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func readCertificates(t *testing.T, path string) []*x509.Certificate {
	file, err := certfile.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	list, err := file.Certificates()
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func TestRealSites(t *testing.T) {
	t.Parallel()
	replayRealSites(t, func(authoritative string) string { return authoritative })
}

func TestRealSitesThroughUnbound(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.Program(t, "unbound")
	replayRealSites(t, func(authoritative string) string { return testenv.Unbound(t, replayZone, authoritative) })
}

func replayRealSites(t *testing.T, resolverFor func(authoritative string) string) {
	standard := testca.NewRoot(other, testca.Options{})
	roots := append(readCertificates(t, testenv.Data(t, "roots/sites.pem")), standard.Cert)
	files, _ := filepath.Glob(filepath.Join(testenv.Data(t, "sites"), "*", "*.pem"))
	if len(files) != 279 {
		t.Fatalf("found %d chains", len(files))
	}
	// At the start none has expired, and the map files those that are not valid yet.
	r := newReplay(t, roots, time.Date(2022, 1, 1, 0, 0, 0, 0, time.UTC))
	if counts, err := r.Import(t.Context(), files, nil); err != nil || counts.TotalSkipped() > 0 {
		t.Fatal(counts, err)
	}
	r.resolver = resolverFor(r.resolver)

	for _, file := range inOrderOfTime(files) {
		name, chain := filepath.Base(filepath.Dir(file)), readCertificates(t, file)
		at, err := time.Parse(siteTime, strings.TrimSuffix(filepath.Base(file), ".pem"))
		if err != nil {
			t.Fatal(err)
		}
		r.at.Store(&at)
		if err := r.SignHead(t.Context()); err != nil {
			t.Fatal(err)
		}
		opts := x509.VerifyOptions{Roots: r.roots, CurrentTime: at, Intermediates: x509.NewCertPool()}
		for _, c := range chain[1:] {
			opts.Intermediates.AddCert(c)
		}
		verified, err := chain[0].Verify(opts)
		if err != nil {
			t.Fatal(file, err)
		}
		v := r.verifier(t, name, verified[0][len(verified[0])-1])
		// The rogue comes first, so that the map's proof refuses it and not the memory.
		rogue := standard.Issue(testca.Spec{Names: []string{name}, NotBefore: at.Add(-time.Hour)})
		expect(t, v, name, &certificate{Chain: []*x509.Certificate{rogue.Leaf}}, fpkitls.ReasonDowngrade)
		expect(t, v, name, &certificate{Chain: chain}, fpkitls.Verified)
		if err := v.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func inOrderOfTime(files []string) []string {
	return slices.SortedFunc(slices.Values(files), func(a, b string) int { return strings.Compare(filepath.Base(a), filepath.Base(b)) })
}
