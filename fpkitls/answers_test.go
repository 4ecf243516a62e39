package fpkitls_test

import (
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

// overDNS returns a package that reaches the world's first map by DNS alone.
func overDNS(w *conformance.World, rules ...trustpkg.Rule) *trustpkg.Package {
	pkg := w.Package(rules...)
	pkg.Maps[w.Map.Name] = trustpkg.Map{Keys: w.Map.Trust().Keys, DNS: w.Map.Zone}
	return pkg
}

// countAnswers counts the questions about names, and holds each until release.
func countAnswers(m *conformance.Map, release <-chan struct{}) *atomic.Int64 {
	var n atomic.Int64
	m.Intercept(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if strings.HasPrefix(req.URL.Path, route.AnswerPath) {
			if n.Add(1); release != nil {
				select {
				case <-release:
				case <-req.Context().Done():
				}
			}
		}
		m.Server.Handler().ServeHTTP(w, req)
	}))
	return &n
}

func TestFailModes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := issue(w.Standard, "example.com")
	expect(t, verifier(w), "example.com", c, fpkitls.Verified)
	w.Map.Block()
	mentions(t, expect(t, verifier(w), "example.com", c, fpkitls.ReasonUnavailable).Detail, `map "main"`, "503")
	expect(t, verifier(w, soft), "example.com", c, fpkitls.Unchecked)
	// The rule's own policy needs no map.
	expect(t, verifier(w, soft, func(r *trustpkg.Rule) { r.Policy.Issuers = []string{corp} }), "example.com", c, fpkitls.ReasonIssuer)
}

func TestQuorumOfZeroNeedsNoMap(t *testing.T) {
	t.Parallel()
	w := conformance.NewEmptyWorld()
	defer w.Close()
	trusted, standard := w.NewCA(corp), w.NewCA(other)
	v := verifier(w, func(r *trustpkg.Rule) { r.Quorum, r.Policy.Issuers = new(0), []string{corp} })
	expect(t, v, "example.com", issue(trusted, "example.com"), fpkitls.Unchecked)
	mentions(t, expect(t, v, "example.com", issue(standard, "example.com"), fpkitls.ReasonIssuer).Detail, "the rule for example.com")
}

func TestWrongPackageIsNeverAPass(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	late, c := w.NewCA("Late CA"), issue(w.Standard, "example.com", "example.net")
	expect(t, verifier(w), "example.com", c, fpkitls.Verified)

	got := expect(t, verifier(w, func(r *trustpkg.Rule) { r.HighlyTrusted = []string{corp, late.Name()} }), "example.com", c, fpkitls.ReasonUnavailable)
	mentions(t, got.Detail, "Late CA", late.KeyHash().String())

	outside := rule(func(r *trustpkg.Rule) { r.Names = []string{"example.net"} })
	for _, pkg := range []*trustpkg.Package{w.Package(outside), overDNS(w, outside)} {
		mentions(t, expect(t, w.NewVerifier(pkg), "example.net", c, fpkitls.ReasonUnavailable).Detail, "does not cover example.net")
	}

	pkg := w.Package(rule())
	pkg.Maps["main"] = trustpkg.Map{Keys: newMap(w).Trust().Keys, URL: w.Map.URL}
	mentions(t, expect(t, w.NewVerifier(pkg), "example.com", c, fpkitls.ReasonUnavailable).Detail, "not among the map's keys")
}

func TestAnotherNamesAnswerIsNoAnswer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("api.example.com")
	w.Map.Add(issue(w.Trusted, "www.example.com", "example.org"))
	for _, swapped := range []string{"www.example.com", "example.com", "absent.example.com", "example.org", "my-example.com"} {
		w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
			req.URL.Path = strings.Replace(req.URL.Path, "api.example.com", swapped, 1)
			w.Map.Server.Handler().ServeHTTP(rw, req)
		}))
		expect(t, verifier(w), "api.example.com", rogue.Certificate(), fpkitls.ReasonUnavailable)
	}
	w.Map.Intercept(nil)
	expect(t, verifier(w), "api.example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
}

// udpOnly relays DNS to a server, and has nothing listening on its TCP port.
func udpOnly(t *testing.T, server string, truncate *atomic.Bool) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	started := make(chan struct{})
	relay := &dns.Server{PacketConn: conn, NotifyStartedFunc: func() { close(started) }, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
		reply, _, err := (&dns.Client{Net: "tcp"}).Exchange(q, server)
		if err != nil || truncate.Load() {
			reply = new(dns.Msg).SetReply(q)
			reply.Truncated = true
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = relay.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = relay.Shutdown() })
	return conn.LocalAddr().String()
}

func TestTruncatedAnswerWithTCPRefusedIsUnavailable(t *testing.T) {
	w := newWorld(t)
	var truncate atomic.Bool
	resolver, c := fpkitls.WithResolver(udpOnly(t, w.Map.DNSAddr, &truncate)), issue(w.Standard, "example.com")
	expect(t, w.NewVerifier(overDNS(w, rule()), resolver), "example.com", c, fpkitls.Verified)
	truncate.Store(true)
	mentions(t, expect(t, w.NewVerifier(overDNS(w, rule()), resolver), "example.com", c, fpkitls.ReasonUnavailable).Detail, "TCP")

	// With a URL beside the zone the client goes there, unless it is told not to.
	pkg := w.Package(rule())
	pkg.Maps["main"] = trustpkg.Map{Keys: w.Map.Trust().Keys, DNS: w.Map.Zone, URL: w.Map.URL, DNSOnly: true}
	expect(t, w.NewVerifier(pkg, resolver), "example.com", c, fpkitls.ReasonUnavailable)
	if w.Map.Requests() != 0 {
		t.Error("dns_only did not keep the lookup from the map")
	}
	pkg.Maps["main"] = trustpkg.Map{Keys: w.Map.Trust().Keys, DNS: w.Map.Zone, URL: w.Map.URL}
	expect(t, w.NewVerifier(pkg, resolver), "example.com", c, fpkitls.Verified)
}

func TestPagesAndLongNamesOverDNS(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	long := strings.Repeat(strings.Repeat("x", 59)+".", 4) + "example.com"
	var many []*certificate
	for range 150 { // several pages
		many = append(many, issue(w.Trusted, "busy.example.com", long))
	}
	w.Map.Add(many...)
	for _, name := range []string{"busy.example.com", long} {
		v := w.NewVerifier(overDNS(w, rule(noDowngrade)))
		expect(t, v, name, issue(w.Standard, name), fpkitls.ReasonDowngrade)
		expect(t, v, name, w.Standard.Issue(spec{Names: []string{name}, Key: many[77].Key}), fpkitls.Verified)
	}
	absent := "y" + long[1:]
	expect(t, w.NewVerifier(overDNS(w, rule(noDowngrade))), absent, issue(w.Standard, absent), fpkitls.Verified)
}

func TestConcurrentChecksShareOneFetch(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	release := make(chan struct{})
	asked, v, c := countAnswers(w.Map, release), verifier(w), issue(w.Trusted, "example.com")
	var wg sync.WaitGroup
	for i := range 32 {
		wg.Go(func() {
			if got, err := v.CheckChain(t.Context(), "example.com", c.Chain); got.Outcome != fpkitls.Verified {
				t.Error(i, got, err)
			}
		})
	}
	testenv.Eventually(t, "the map is asked", func() bool { return asked.Load() > 0 })
	close(release)
	wg.Wait()
	expect(t, v, "example.com", issue(w.Standard, "example.com"), fpkitls.Verified) // from the cache
	if n := asked.Load(); n != 1 {
		t.Errorf("the map was asked %d times", n)
	}
}
