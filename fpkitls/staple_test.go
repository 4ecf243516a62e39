package fpkitls_test

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/staple"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

// stapled returns a certificate with a staple for some names.
func stapled(tb testing.TB, v *fpkitls.Verifier, c *certificate, names ...string) *certificate {
	tb.Helper()
	chain, _, err := v.StapleChain(tb.Context(), c.Chain, names...)
	if err != nil {
		tb.Fatal(err)
	}
	return &certificate{Chain: chain, Key: c.Key}
}

func withCarrier(c *certificate, carrier *x509.Certificate) *certificate {
	return &certificate{Chain: append(slices.Clone(c.Chain), carrier), Key: c.Key}
}

func TestStapleSparesTheLookupWhileItIsFresh(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect("example.com")
	c := stapled(t, verifier(w), stapled(t, verifier(w), honest.Certificate(), "example.com"), "example.com")
	if len(c.Chain) != 2 || len(c.Chain[1].Raw) > 4000 {
		t.Fatalf("the chain has %d certificates, and the last has %d bytes", len(c.Chain), len(c.Chain[len(c.Chain)-1].Raw))
	}
	w.Map.Block()
	asked, v := w.Map.Requests(), verifier(w)
	expect(t, v, "example.com", c, fpkitls.Verified)
	expect(t, v, "example.com", honest.Certificate(), fpkitls.Verified) // the next connection
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
	// A copied staple proves the policy against whoever presents it.
	expect(t, verifier(w), "example.com", withCarrier(rogue.Certificate(), c.Chain[1]), fpkitls.ReasonIssuer)
	if w.Map.Requests() != asked {
		t.Error("the map was asked")
	}
	expect(t, verifier(w), "example.com", honest.Certificate(), fpkitls.ReasonUnavailable)

	// Past refresh it is an old answer like any other, and past max_age none.
	w.Advance(pastRefresh)
	asked = w.Map.Requests()
	if expect(t, verifier(w), "example.com", c, fpkitls.Verified); w.Map.Requests() == asked {
		t.Error("the map was not asked")
	}
	w.Advance(pastMaxAge)
	expect(t, verifier(w), "example.com", c, fpkitls.ReasonUnavailable)
}

func TestOldStapleDoesNotHideARevocation(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	own := issue(w.Trusted, "example.com")
	c, knows := stapled(t, verifier(w), own, "example.com"), verifier(w)
	w.Map.Revoke(own)
	expect(t, verifier(w), "example.com", c, fpkitls.Verified) // as with any answer younger than refresh
	expect(t, knows, "example.com", issue(w.Trusted, "example.com"), fpkitls.Verified)
	expect(t, knows, "example.com", c, fpkitls.ReasonRevoked)
	w.Advance(pastRefresh)
	expect(t, verifier(w), "example.com", c, fpkitls.ReasonRevoked)
}

func TestNewerStapleRenewsTheVerdict(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	own, v := issue(w.Trusted, "example.com"), w.NewVerifier(w.Package(rule()), fpkitls.WithoutPrefetch())
	for range 3 {
		c, asked := stapled(t, verifier(w), own, "example.com"), w.Map.Requests()
		expect(t, v, "example.com", c, fpkitls.Verified)
		w.Advance(8 * time.Minute)
		v.Prefetch("example.com")
		if expect(t, v, "example.com", c, fpkitls.Verified); w.Map.Requests() != asked {
			t.Fatal("the map was asked")
		}
	}
}

func TestStapleCarriesPagesAndSeveralNamesAndMaps(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	second, own := newMap(w), issue(w.Trusted, "example.com", "www.example.com")
	for _, m := range []*conformance.Map{w.Map, second} {
		m.Add(own)
	}
	for range 20 { // too many to travel with the answer
		w.Map.Add(issue(w.Trusted, "www.example.com"))
	}
	sameKey := w.Standard.Issue(spec{Names: []string{"example.com", "www.example.com"}, Key: own.Key})
	one := stapled(t, verifier(w, noDowngrade), sameKey, "example.com")
	both := stapled(t, verifier(w, noDowngrade, quorum(2)), sameKey, "example.com", "www.example.com")
	w.Map.Block()
	second.Block()
	for _, name := range []string{"example.com", "www.example.com"} {
		expect(t, verifier(w, noDowngrade, quorum(2)), name, both, fpkitls.Verified)
	}
	expect(t, verifier(w, noDowngrade), "example.com", one, fpkitls.Verified)
	expect(t, verifier(w, noDowngrade, quorum(2)), "example.com", one, fpkitls.ReasonUnavailable)
	expect(t, verifier(w, noDowngrade), "www.example.com", one, fpkitls.ReasonUnavailable)
}

func TestBadStapleIsIgnoredAndTheLookupGoesOn(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	rogue := issue(w.Standard, "api.example.com", "example.org")
	stale := stapled(t, verifier(w), rogue, "api.example.com")
	w.Advance(pastMaxAge)
	before := stapled(t, verifier(w), rogue, "api.example.com")
	sound := must(staple.Parse(before.Chain[1]))
	changed := slices.Clone(sound.Answers[0])
	changed[40] ^= 1
	carrier := func(value []byte) *certificate {
		id := before.Chain[1].Extensions[len(before.Chain[1].Extensions)-1].Id
		return withCarrier(rogue, w.Standard.Issue(spec{Names: []string{"x.test"}, Extensions: []pkix.Extension{{Id: id, Value: value}}}).Chain[0])
	}
	honest, _ := w.Protect("api.example.com")
	pkg := w.Package(rule())
	foreign := newMap(w)
	for name, c := range map[string]*certificate{
		"stale":        stale,
		"broken":       carrier([]byte("no staple")),
		"huge":         carrier(make([]byte, 60<<10)),
		"changed":      withCarrier(rogue, must((&staple.Staple{Answers: [][]byte{changed}, Blobs: sound.Blobs}).Certificate(rogue.Chain[0]))),
		"no charter":   withCarrier(rogue, must((&staple.Staple{Answers: sound.Answers}).Certificate(rogue.Chain[0]))),
		"another name": stapled(t, verifier(w, func(r *trustpkg.Rule) { r.Names, r.Maps = []string{"example.org"}, []string{"main"} }), rogue, "example.org"),
		"another map":  stapled(t, verifier(w, func(r *trustpkg.Rule) { r.Maps = []string{foreign.Name} }), rogue, "api.example.com"),
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, w.NewVerifier(pkg), "api.example.com", c, fpkitls.ReasonIssuer)
			expect(t, w.NewVerifier(pkg), "api.example.com", withCarrier(honest.Certificate(), c.Chain[1]), fpkitls.Verified)
		})
	}
	expect(t, w.NewVerifier(pkg), "api.example.com", before, fpkitls.Verified) // a sound one is believed
}

func TestStapleChainSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect("example.com")
	v := verifier(w)
	if _, warnings, err := v.StapleChain(t.Context(), rogue.Certificate().Chain, "example.com"); err != nil || len(warnings) != 1 {
		t.Errorf("a chain that clients refuse gives %q, %v", warnings, err)
	}
	for name, want := range map[string]string{"example.org": "no rule", "www.example.com": "not for that name"} {
		_, _, err := v.StapleChain(t.Context(), honest.Certificate().Chain, name)
		mentions(t, errors.Join(err, errors.New("")).Error(), want)
	}
	w.Map.Block()
	if _, _, err := v.StapleChain(t.Context(), honest.Certificate().Chain, "example.com"); !errors.Is(err, fpkitls.ErrNoQuorum) {
		t.Errorf("a cached answer passes for a new one: %v", err)
	}
}

// serveTLS completes handshakes until the test ends.
func serveTLS(tb testing.TB, get func(*tls.ClientHelloInfo) (*tls.Certificate, error)) (addr string) {
	listener := must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{GetCertificate: get}))
	tb.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.(*tls.Conn).Handshake()
			_ = conn.Close()
		}
	}()
	return listener.Addr().String()
}

func presenting(c *certificate) func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	own := c.TLS()
	return func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &own, nil }
}

func TestStapler(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(issue(w.Trusted, "a.example.com", "b.example.com")) // so that each name has a proof of its own
	var events recorder
	server := w.NewVerifier(w.Package(rule(timeout(time.Hour), func(r *trustpkg.Rule) { r.Refresh = new(400 * time.Millisecond) })), events.option())
	addr := serveTLS(t, server.Stapler(presenting(issue(w.Trusted, "*.example.com"))))
	sent := func(name string) *certificate {
		conn := must(tls.Dial("tcp", addr, &tls.Config{ServerName: name, RootCAs: w.Roots(), Time: w.Now}))
		defer conn.Close()
		return &certificate{Chain: conn.ConnectionState().PeerCertificates}
	}

	// While the map hangs for an hour, handshakes go on without a staple.
	release := make(chan struct{})
	asked := countAnswers(w.Map, release)
	sent("a.example.com")
	testenv.Eventually(t, "the map is asked", func() bool { return asked.Load() > 0 })
	if len(sent("a.example.com").Chain) != 1 {
		t.Fatal("there is a staple without an answer")
	}
	close(release)
	for _, name := range []string{"a.example.com", "B.example.com"} {
		testenv.Eventually(t, "there is a staple", func() bool { return len(sent(name).Chain) == 2 })
	}
	first := sent("a.example.com").Chain[1]
	testenv.Eventually(t, "it is renewed", func() bool { return !sent("a.example.com").Chain[1].Equal(first) })

	w.Map.Block()
	testenv.Eventually(t, "the outage is reported", func() bool { return len(recorded[fpkitls.StapleFault](&events)) > 0 })
	for _, name := range []string{"a.example.com", "b.example.com"} {
		expect(t, verifier(w), name, sent(name), fpkitls.Verified)
	}
	expect(t, verifier(w), "b.example.com", sent("a.example.com"), fpkitls.ReasonUnavailable)
}

func TestStaplerLeavesTheRestAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	own, failure := issue(w.Trusted, "example.com").TLS(), errors.New("no certificate")
	get := verifier(w).Stapler(func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if hello.ServerName == "fails.example.com" {
			return nil, failure
		}
		return &own, nil
	})
	testenv.Eventually(t, "there is a staple", func() bool { return len(must(get(&tls.ClientHelloInfo{ServerName: "example.com"})).Certificate) == 2 })
	for _, hello := range []*tls.ClientHelloInfo{{}, {ServerName: "example.org"}, {ServerName: "stranger.example.com"},
		{ServerName: "example.com", SupportedProtos: []string{"acme-tls/1"}}} {
		if must(get(hello)) != &own || len(own.Certificate) != 1 {
			t.Errorf("the certificate for %+v was changed", hello)
		}
	}
	if _, err := get(&tls.ClientHelloInfo{ServerName: "fails.example.com"}); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestMadeUpNamesDoNotStarveTheCertificatesOwn(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	get := verifier(w).Stapler(presenting(issue(w.Trusted, "example.com", "*.example.com")))
	n := 0
	testenv.Eventually(t, "there is a staple", func() bool {
		for range 100 {
			n++
			must(get(&tls.ClientHelloInfo{ServerName: fmt.Sprintf("n%d.example.com", n)}))
		}
		return len(must(get(&tls.ClientHelloInfo{ServerName: "example.com"})).Certificate) == 2
	})
}

// BenchmarkStaple compares a handshake with no check to ones with a staple.
func BenchmarkStaple(b *testing.B) {
	w := newWorld(b)
	own := w.Trusted.Intermediate("Issuing").Issue(spec{Names: []string{"api.example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	w.Map.Add(own)
	// Each of these has a head that the client has not seen, and follows the one before.
	fresh := make([]tls.Certificate, 512)
	server := verifier(w)
	for i := range fresh {
		w.Advance(time.Millisecond)
		fresh[i] = stapled(b, server, own, "api.example.com").TLS()
	}
	plainAddr, base := serveTLS(b, presenting(own)), &tls.Config{ServerName: "api.example.com", RootCAs: w.Roots()}
	next := make(chan *tls.Certificate, 1)
	stapledAddr := serveTLS(b, func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return <-next, nil })
	w.Map.Block()
	timed := func(addr string, conf *tls.Config) time.Duration {
		start := time.Now()
		must(0, closed(tls.Dial("tcp", addr, conf)))
		return time.Since(start)
	}
	var plain, first, again []time.Duration
	var conf *tls.Config
	for i := 0; b.Loop(); i = (i + 1) % len(fresh) {
		if i == 0 {
			conf = verifier(w).Config(base)
		}
		plain = append(plain, timed(plainAddr, base))
		for _, times := range []*[]time.Duration{&first, &again} {
			next <- &fresh[i]
			*times = append(*times, timed(stapledAddr, conf))
		}
	}
	median := func(times []time.Duration) float64 { return float64(slices.Sorted(slices.Values(times))[len(times)/2]) }
	b.ReportMetric(100*(median(first)/median(plain)-1), "%-new-staple")
	b.ReportMetric(100*(median(again)/median(plain)-1), "%-known-staple")
	b.ReportMetric(float64(len(fresh[0].Certificate[2])), "staple-bytes")
}
