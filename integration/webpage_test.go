package integration

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/policy"
)

const (
	day = 24 * time.Hour

	hostileCA   = `</bdi><script>window.ran=1</script>`
	hostileName = `"><img src=x onerror="window.ran=1">`
)

// servePage serves a map under a path prefix, and returns the page's URL.
func servePage(t *testing.T, server *mapserverd.Server) string {
	mux := http.NewServeMux()
	mux.Handle("/maps/main/", http.StripPrefix("/maps/main", server.Handler()))
	front := httptest.NewServer(mux)
	t.Cleanup(front.Close)
	return front.URL + "/maps/main/"
}

// eventfulMap holds each kind of policy and revocation for api.example.com, and the
// worst that a CA can write for bad.example.com.
func eventfulMap(t *testing.T) *mapserverd.Server {
	corp, other := testca.NewRoot("Corp Root", testca.Options{}), testca.NewRoot("Other CA", testca.Options{})
	hostile := testca.NewRoot(hostileCA, testca.Options{})
	issuing := corp.Intermediate("Corp Issuing CA 2", testca.Options{})
	server := openMap(t, mapserverd.Config{Roots: []*x509.Certificate{corp.Cert, other.Cert, hostile.Cert}, Names: []string{"example.com"}})
	add := func(ca *testca.CA, from, days time.Duration, p *policy.Policy, names ...string) *testca.Cert {
		spec := testca.Spec{Names: names, NotBefore: time.Now().Add(from * day), NotAfter: time.Now().Add((from + days) * day)}
		if p != nil {
			extension, err := p.Extension()
			check(t, err)
			spec.Extensions = []pkix.Extension{extension}
		}
		c := ca.Issue(spec)
		check(t, server.Add(t.Context(), c.DER()))
		return c
	}
	state := func(s *policy.Statement, err error) {
		check(t, err)
		check(t, server.AddStatement(t.Context(), s))
	}
	strict := &policy.Policy{
		Issuers:           &policy.Attribute[[]policy.KeyHash]{Value: []policy.KeyHash{corp.KeyHash()}, Inherited: true},
		Subdomains:        &policy.Attribute[[]string]{Value: []string{"api.example.com", "*.eu.example.com"}, Inherited: true},
		WildcardForbidden: &policy.Attribute[bool]{Value: true},
	}
	brief := &policy.Policy{MaxLifetime: &policy.Attribute[time.Duration]{Value: 90 * day}}
	add(issuing, -120, 365, strict, "example.com", "www.example.com")
	add(issuing, 20, 90, nil, "api.example.com")
	owned := add(issuing, -10, 90, nil, "api.example.com")
	state(policy.Publish(owned.ID(), brief, 3, owned.Key))
	state(policy.RevokePolicy(add(issuing, -70, 90, brief, "api.example.com").ID(), issuing.Key))
	leaked := add(issuing, -40, 90, nil, "api.example.com")
	state(policy.Revoke(leaked.ID(), leaked.Key))
	check(t, server.AddCRL(t.Context(), other.CRL(time.Now().Add(-time.Hour), add(other, -5, 47, nil, "*.example.com"))))

	long := strings.Repeat(strings.Repeat("w", 63)+".", 3) + "example.com"
	add(hostile.Intermediate(strings.Repeat("W", 64), testca.Options{}), -1, 9000, strict, "bad.example.com", hostileName, long)
	return server
}

func (b browser) expect(wants ...string) {
	b.t.Helper()
	text := evaluate[string](b, "document.body.innerText")
	for _, want := range wants {
		if !strings.Contains(text, want) {
			b.t.Errorf("the page does not show %q:\n%s", want, text)
		}
	}
}

func (b browser) search(text string) {
	b.t.Helper()
	evaluate[string](b, `document.querySelector("input").value = ""`)
	b.do(chromedp.SendKeys(chromedp.CSS("input"), text))
	b.follow(chromedp.Click(chromedp.CSS("button")))
}

func (b browser) unfold() {
	evaluate[int](b, `[...document.querySelectorAll("details")].map(d => d.open = true).length`)
}

// checkLayout looks at the page on a desk and on a phone, and leaves it unfolded.
func (b browser) checkLayout(name string) {
	b.t.Helper()
	schemes := []string{"light", "dark"}
	for i, folding := range []string{"folded", "unfolded"} {
		for j, width := range []int64{1200, 360} {
			b.do(chromedp.EmulateViewport(width, 600))
			b.setScheme(schemes[(i+j)%2])
			b.screenshot(fmt.Sprintf("%s-%d-%s", name, width, folding))
			if over := evaluate[[]string](b, `[document.documentElement, ...document.body.querySelectorAll("*")]
				.filter(e => e.checkVisibility() && (e.getBoundingClientRect().right > document.documentElement.clientWidth + 1 ||
					e.matches("html, .card") && e.scrollWidth > e.clientWidth))
				.map(e => e.outerHTML.slice(0, 80))`); len(over) > 0 {
				b.t.Errorf("%s, %s, overflows at %d px: %q", name, folding, width, over)
			}
		}
		b.unfold()
	}
}

func TestPageInBrowser(t *testing.T) {
	t.Parallel()
	b, server := startBrowser(t), eventfulMap(t)
	page := servePage(t, server)
	b.do(chromedp.Navigate(page))
	b.expect(server.VerifierKey(), "3 CA keys")
	b.checkLayout("status")

	b.search("https://API.example.com:8443/v1?x=1")
	b.expect("holds certificates for this name, and for *.example.com", "not yet valid",
		"Owner’s policy, sequence 3", "A lifetime of at most 90 days", "Only these issuers: Corp Root",
		"Its policies are revoked by Corp Issuing CA 2", "Revoked by the holder of its key", "Revoked in a CRL from Other CA")
	b.checkLayout("policies")
	if n := evaluate[int](b, `[...document.querySelectorAll("summary svg")].filter(svg => {
		const bar = svg.querySelector("rect:not(.track)").getBoundingClientRect(), now = svg.querySelector("line").getBoundingClientRect().x
		return bar.left < now && now < bar.right
	}).length`); n != 5 {
		t.Errorf("%d bars span the present, want those of the 5 certificates that are within their dates", n)
	}

	b.follow(chromedp.Click(chromedp.CSS("h2 a")))
	if at := evaluate[string](b, "location.href"); at != page+"?name=example.com" {
		t.Errorf("the ancestor's link leads to %s", at)
	}
	b.search("a.Bücher.example.com")
	b.expect("a.xn--bcher-kva.example.com", "a.bücher.example.com", "no certificate that covers this name")
	b.search("example.org")
	b.expect("outside this map’s charter")
	b.checkLayout("outside")
	b.search(strings.Repeat("w", 70))
	b.expect("not a name to search for")
	b.checkLayout("bad-input")
	b.follow(chromedp.Click(chromedp.CSS(".home")))
	b.expect("Verifier key")
}

func TestHostileTextStaysText(t *testing.T) {
	t.Parallel()
	b, page := startBrowser(t), servePage(t, eventfulMap(t))
	const inject = `document.body.append(Object.assign(document.createElement("script"), {text: "window.ran=1"})), "ran" in window`
	b.do(chromedp.Navigate(page))
	if evaluate[bool](b, inject) {
		t.Error("the page's policy lets a script run")
	}

	// Escaping has to hold with no policy behind it.
	_, err := chromedp.Call(b.ctx, cdppage.SetBypassCSP, cdppage.SetBypassCSPParams{Enabled: true})
	check(t, err)
	for query, wants := range map[string][]string{"": {hostileCA}, hostileName: {"img src=x"}, "bad.example.com": {hostileCA, hostileName}} {
		b.do(chromedp.Navigate(page + "?name=" + url.QueryEscape(query)))
		b.checkLayout("hostile")
		b.expect(wants...)
		if evaluate[bool](b, `"ran" in window || document.querySelector("script, img") != null`) {
			t.Errorf("searching for %q made text into markup", query)
		}
	}
	if !evaluate[bool](b, inject) {
		t.Error("a script does not run even without the policy, so this test shows nothing")
	}
}

func TestPageWithRealCertificates(t *testing.T) {
	t.Parallel()
	entries, b := testenv.Data(t, "ct/entries"), startBrowser(t)
	server := openMap(t, mapserverd.Config{Now: func() time.Time { return time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC) }})
	_, err := server.Import(t.Context(), []string{entries}, nil)
	check(t, err)
	b.do(chromedp.Navigate(servePage(t, server)))
	b.expect("Every public name")
	b.checkLayout("real-status")
	b.search("www.aflac.co.jp")
	b.expect("holds certificates for this name", "in date")
	b.checkLayout("real")
}

func TestPageShowsLateStart(t *testing.T) {
	withEachLog(t, func(t *testing.T, f *followedLog) {
		check(t, f.submit(f.world.Standard.Issue(conformance.Spec{Names: []string{"example.com"}}), "add-chain"))
		f.await(t, 1)
		b := startBrowser(t)
		b.do(chromedp.Navigate(f.url))
		b.expect("1 log, from the first entry", "Loopback", "caught up", "At entry 1 of 1")

		late := f.config
		late.Logs.From = mapserverd.FromNow()
		f.server = openMap(t, late)
		f.await(t, 1)
		b.do(chromedp.Navigate(servePage(t, f.server)))
		b.expect("This map started late")
		b.checkLayout("late")
		b.search("example.com")
		b.expect("This map started late")
	})
}
