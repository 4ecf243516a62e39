package httptransport_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

const inClear = "http://" + host + "/"

func block(r *trustpkg.Rule) { r.PlainHTTP = trustpkg.Block }

// newSite routes a name to a site whose certificate, from a standard CA, is in no map.
func newSite(w *conformance.World, name string) *conformance.Site {
	s := w.NewSite(w.Standard.Issue(conformance.Spec{Names: []string{name}}))
	w.Route(name, s)
	return s
}

func TestPlainHTTPInEverySpelling(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for name, urls := range map[string][]string{
		host:                        {inClear, "HTTP://API.Example.COM./", "http://api。example。com:80/", "http://api.example.com:080/"},
		"xn--bcher-kva.example.com": {"http://bücher.example.com/"},
	} {
		s := newSite(w, name)
		if r := passes(t, w.Wrap(verifier(w, block)), urls[0], fpkitls.Verified); r.TLS != nil || s.PlainConnections() != 1 {
			t.Fatal("with no certificate in the map, the request should go out as it is")
		}
		w.Map.Add(s.Certificate())
		for _, url := range urls {
			refused(t, w.Wrap(verifier(w, block)), url, fpkitls.ReasonPlainHTTP)
			if r := passes(t, w.Wrap(verifier(w, nil)), url, fpkitls.Verified); r.TLS == nil || r.Request.URL.Port() != "" {
				t.Errorf("%s went to %s", url, r.Request.URL)
			}
		}
		if s.PlainConnections() != 1 {
			t.Error("a connection was made in the clear")
		}
	}
}

func TestUpgradeKeepsOtherPortsAndTheBody(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect(host)
	honest.Handle(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) { _, _ = io.Copy(w, req.Body) }))
	req, _ := http.NewRequest(http.MethodPost, "http://"+host+":8080/", strings.NewReader("secret"))
	r, err := do(w.Wrap(verifier(w, nil)), req)
	if err != nil || r.body != "secret" || r.Request.URL.String() != "https://"+host+":8080/" || req.URL.Scheme != "http" {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestRedirectToPlainHTTP(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	newSite(w, "start.example.org").Handle(http.RedirectHandler(inClear, http.StatusFound))
	honest, rogue := w.Protect(host)
	refused(t, w.Wrap(verifier(w, block)), "https://start.example.org/", fpkitls.ReasonPlainHTTP)
	passes(t, w.Wrap(verifier(w, nil)), "https://start.example.org/", fpkitls.Verified)
	w.Route(host, rogue)
	refused(t, w.Wrap(verifier(w, nil)), "http://start.example.org/", fpkitls.ReasonIssuer)
	if honest.PlainConnections()+rogue.PlainConnections() != 0 {
		t.Error("a connection was made in the clear")
	}
}

func TestWhatLetsPlainHTTPThrough(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := newSite(w, host)
	w.Map.Add(s.Certificate())
	refused(t, w.Wrap(verifier(w, block)), inClear, fpkitls.ReasonPlainHTTP)
	for want, edit := range map[fpkitls.Outcome]func(*trustpkg.Rule){
		fpkitls.Exempt:   func(r *trustpkg.Rule) { r.PlainHTTP = trustpkg.Allow },
		fpkitls.Refused:  func(r *trustpkg.Rule) { r.ReportOnly = true },
		fpkitls.Verified: func(r *trustpkg.Rule) { r.Distrusted = []string{w.Standard.Name()} },
	} {
		if passes(t, w.Wrap(verifier(w, edit)), inClear, want).TLS != nil {
			t.Errorf("%s: it was upgraded", want)
		}
	}
	// The map supports the CA, but this client does not trust it.
	stranger := conformance.NewEmptyWorld()
	defer stranger.Close()
	v, base := verifier(w, block, fpkitls.WithRoots(stranger.Roots())), w.Transport()
	refused(t, wrap(t, base, v), inClear, fpkitls.ReasonPlainHTTP) // the transport's own roots count
	base.TLSClientConfig.RootCAs = nil
	passes(t, wrap(t, base, v), inClear, fpkitls.Verified)

	w.Map.Revoke(s.Certificate())
	passes(t, w.Wrap(verifier(w, block)), inClear, fpkitls.Verified)
}

func TestPlainHTTPWithoutAnAnswer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(newSite(w, host).Certificate())
	soft := func(r *trustpkg.Rule) { r.Fail, r.PlainHTTP = trustpkg.Soft, trustpkg.Block }
	learned := w.Wrap(verifier(w, soft))
	refused(t, learned, inClear, fpkitls.ReasonPlainHTTP)

	w.Map.Block()
	w.Advance(25 * time.Hour)
	refused(t, learned, inClear, fpkitls.ReasonPlainHTTP)
	refused(t, w.Wrap(verifier(w, nil)), inClear, fpkitls.ReasonUnavailable)
	passes(t, w.Wrap(verifier(w, soft)), inClear, fpkitls.Unchecked)
}
