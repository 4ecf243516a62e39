package httptransport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/http2"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
)

func TestRefusedServerReceivesNoRequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect(host)
	passes(t, w.Wrap(verifier(w, nil)), site, fpkitls.Verified)

	w.Route(host, rogue)
	for _, url := range []string{site, "https://API.Example.com./", "https://api。example。com:8443/"} {
		if got := refused(t, w.Wrap(verifier(w, nil)), url, fpkitls.ReasonIssuer); got.Name != host {
			t.Errorf("%s was judged as %s", url, got.Name)
		}
	}
	if n := rogue.Requests(); n != 0 {
		t.Errorf("the rogue site had %d requests", n)
	}
	if _, err := get(w.Client(), site); err != nil || rogue.Requests() != 1 {
		t.Errorf("a plain client is not fooled, so this shows nothing: %v", err)
	}
}

func TestUnicodeHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("xn--bcher-kva.example.com")
	passes(t, w.Wrap(verifier(w, nil)), "https://bücher.example.com/", fpkitls.Verified)
	w.Route("bücher.example.com", rogue)
	refused(t, w.Wrap(verifier(w, nil)), "https://bücher.example.com/", fpkitls.ReasonIssuer)
}

func TestRedirectToARogueSiteIsRefused(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	first, _ := w.Protect("www.example.com")
	first.Handle(http.RedirectHandler(site, http.StatusFound))
	_, rogue := w.Protect(host)
	if verdict, _ := httptransport.Verdict(passes(t, w.Wrap(verifier(w, nil)), "https://www.example.com/", fpkitls.Verified).Response); verdict.Name != host {
		t.Errorf("the verdict is about %s", verdict.Name)
	}
	w.Route(host, rogue)
	refused(t, w.Wrap(verifier(w, nil)), "https://www.example.com/", fpkitls.ReasonIssuer)
}

func TestLookupStartsWithTheRequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Protect(host)
	base := w.Transport()
	base.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		for deadline := time.Now().Add(30 * time.Second); w.Map.Requests() == 0; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				return nil, errors.New("the lookup waits for the dial")
			}
		}
		return w.DialContext(ctx, network, addr)
	}
	passes(t, wrap(t, base, verifier(w, nil)), site, fpkitls.Verified)
}

// Each transport speaks, once wrapped, what it spoke before.
func TestProtocolIsKept(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect(host)
	w.Route("rogue."+host, rogue)
	rogue.Present(w.Standard.Issue(conformance.Spec{Names: []string{"rogue." + host}}))
	for name, c := range map[string]struct {
		edit func(*http.Transport)
		want int
	}{
		"forced":     {func(*http.Transport) {}, 2},
		"not forced": {func(t *http.Transport) { t.ForceAttemptHTTP2 = false }, 1},
		"turned off": {func(t *http.Transport) { t.TLSNextProto = map[string]func(string, *tls.Conn) http.RoundTripper{} }, 1},
		"Protocols": {func(t *http.Transport) {
			t.ForceAttemptHTTP2, t.Protocols = false, new(http.Protocols)
			t.Protocols.SetHTTP2(true)
		}, 2},
		"x/net": {func(t *http.Transport) {
			t.ForceAttemptHTTP2 = false
			_, _ = http2.ConfigureTransports(t) //nolint:staticcheck // apps still do; if it failed, the protocol would show it
		}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			base := w.Transport()
			c.edit(base)
			// The original has a connection to the rogue site open, which must not be shared.
			before, err := get(&http.Client{Transport: base}, "https://rogue."+host)
			if err != nil || before.ProtoMajor != c.want {
				t.Fatal(before.Response, err)
			}
			client := wrap(t, base, verifier(w, nil))
			if after := passes(t, client, site, fpkitls.Verified); after.ProtoMajor != c.want {
				t.Errorf("it speaks %s", after.Proto)
			}
			refused(t, client, "https://rogue."+host, fpkitls.ReasonIssuer)
		})
	}
}

func TestDefaultTransportsKeepHTTP2(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	url := "https://" + w.NewSite(w.Trusted.Issue(conformance.Spec{Names: []string{"127.0.0.1"}})).Addr
	for _, original := range []*http.Client{nil, http.DefaultClient, {Transport: &http.Transport{}}} {
		client, err := httptransport.Wrap(original, verifier(w, nil))
		if err != nil {
			t.Fatal(err)
		}
		if r := passes(t, client, url, fpkitls.Exempt); r.ProtoMajor != 2 {
			t.Errorf("it speaks %s", r.Proto)
		}
		client.CloseIdleConnections()
	}
	if conf := http.DefaultTransport.(*http.Transport).TLSClientConfig; http.DefaultClient.Transport != nil || conf != nil && conf.VerifyConnection != nil {
		t.Error("the original was changed")
	}
}

func TestCallersSettingsAreKept(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect(host)
	honest.Handle(http.RedirectHandler("/elsewhere", http.StatusFound))
	base, hooked, traced := w.Transport(), make(chan struct{}, 1), 0
	base.TLSClientConfig.VerifyConnection = func(tls.ConnectionState) error {
		hooked <- struct{}{}
		return nil
	}
	client, err := httptransport.Wrap(&http.Client{Transport: base, Timeout: time.Hour,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}, verifier(w, nil))
	if err != nil {
		t.Fatal(err)
	}
	defer client.CloseIdleConnections()
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { traced++ }})
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, site, nil)
	r, err := do(client, req)
	if err != nil || r.StatusCode != http.StatusFound || client.Timeout != time.Hour || len(hooked) != 1 || traced != 1 {
		t.Errorf("%v, %v; the hook ran %d times and the trace %d", r.Response, err, len(hooked), traced)
	}
}

func TestServerNameOverridesTheURL(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect(host)
	base := w.Transport()
	base.TLSClientConfig.ServerName = host
	client := wrap(t, base, verifier(w, nil))
	passes(t, client, "https://"+honest.Addr, fpkitls.Verified)
	refused(t, client, "https://"+rogue.Addr, fpkitls.ReasonIssuer)
}

func TestBadChainIsARefusalToo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect(host)
	w.Route("www.example.com", honest)
	client := w.Wrap(verifier(w, nil))
	passes(t, client, site, fpkitls.Verified)
	if refusal := refused(t, client, "https://www.example.com/", fpkitls.ReasonChain); !errors.As(&refusal, new(*tls.CertificateVerificationError)) {
		t.Error("the cause is lost")
	}
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

func TestWrapRejectsWhatItCannotProtect(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v := verifier(w, nil)
	for want, transport := range map[string]http.RoundTripper{
		"own TLS dialer":     &http.Transport{DialTLSContext: w.DialContext},
		"TLS dialer":         &http.Transport{DialTLS: net.Dial}, //nolint:staticcheck // the old field still works
		"InsecureSkipVerify": &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
		`"spdy"`:             &http.Transport{TLSNextProto: map[string]func(string, *tls.Conn) http.RoundTripper{"spdy": nil}},
		"httptransport.New":  roundTripper(w.Transport().RoundTrip),
		"wrapped already":    w.Wrap(v).Transport,
	} {
		if _, err := httptransport.Wrap(&http.Client{Transport: transport}, v); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := httptransport.Wrap(w.Client(), nil); err == nil {
		t.Error("it wraps with no Verifier")
	}
}

func TestUnderAnotherRoundTripper(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect(host)
	under, err := httptransport.New(w.Transport(), verifier(w, nil))
	if err != nil {
		t.Fatal(err)
	}
	defer under.CloseIdleConnections()
	client := &http.Client{Transport: roundTripper(func(req *http.Request) (*http.Response, error) {
		req = req.Clone(req.Context())
		req.Header.Set("Authorization", "Bearer secret")
		return under.RoundTrip(req)
	})}
	passes(t, client, site, fpkitls.Verified)
	w.Route(host, rogue)
	refused(t, client, "https://"+host+":8443/", fpkitls.ReasonIssuer)
}

// A dialer that resolves over HTTPS, or a retry, sends requests with our context.
func TestRequestsMadeWithTheSameContextAreLeftAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect(host)
	aside := w.Transport()
	aside.TLSClientConfig.InsecureSkipVerify = true
	sendAside := func(ctx context.Context) error {
		req, _ := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+rogue.Addr, nil)
		_, err := do(&http.Client{Transport: aside}, req)
		return err
	}
	base := w.Transport()
	base.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		if err := sendAside(ctx); err != nil {
			return nil, err
		}
		return w.DialContext(ctx, network, addr)
	}
	if err := sendAside(passes(t, wrap(t, base, verifier(w, nil)), site, fpkitls.Verified).Request.Context()); err != nil {
		t.Error(err)
	}
}
