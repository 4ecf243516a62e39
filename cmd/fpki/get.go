package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/httptransport/http3transport"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
)

const (
	maxRedirects   = 10
	maxHeaderBytes = 1 << 20

	quicHandshakeTimeout = 10 * time.Second // a server without HTTP/3 is just silent
	quicKeepAlive        = 10 * time.Second // so that --timeout alone ends the wait for a slow server
)

func newGet(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get --trust FILE URL",
		Short: "Fetch a URL, if its server passes the check",
		Long: `Fetch a URL as an app with a wrapped client would, and follow its redirects. The
body goes to standard output, except under --json, and the verdict to standard
error. A refused server gets no request. The exit code tells of the verdict, so
it is 0 for an HTTP error from an accepted server.`,
		Example: `  fpki get --trust trust.yaml https://api.example.com/status
  fpki get --trust trust.yaml --connect-to 192.0.2.7:443 --json https://api.example.com/`,
		Args: cli.Args("URL"),
	}
	g := &getter{client: newClient(cmd, out), certifiers: certifiersFlag(cmd.Flags())}
	cmd.Flags().Var(&g.connectTo, "connect-to", "connect to this `HOST:PORT`, with no proxy, for the URL and its redirects but not for maps")
	cmd.Flags().BoolVar(&g.http3, "http3", false, "use HTTP/3 alone, with no proxy")
	noPrefetch := cmd.Flags().Bool("no-prefetch", false, "ask the maps only if the server brings no fresh staple")
	cmd.Flags().DurationVar(&g.timeout, "timeout", 30*time.Second, "give up after this `DURATION`, the body included; 0 never does")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if g.timeout < 0 {
			return cli.Usagef(cmd, "--timeout is negative")
		}
		if *noPrefetch {
			g.options = append(g.options, fpkitls.WithoutPrefetch())
		}
		target, err := parseURL(args[0])
		if err != nil {
			return err
		}
		return g.run(cmd.Context(), target)
	}
	return cmd
}

// A getter is one run of get.
type getter struct {
	*client
	connectTo  address
	http3      bool
	timeout    time.Duration
	certifiers *bool

	hop    *url.URL // the one being fetched
	result getReport

	mu   sync.Mutex
	seen []*x509.Certificate // in the handshakes, for the presented certificate's issuer
}

// A getReport is about the last hop. If that gave no verdict it has only a name
// and an error.
type getReport struct {
	verdictReport
	URL       string      `json:"url"`
	Status    int         `json:"status,omitempty"`
	Redirects []getReport `json:"redirects,omitempty"` // the hops before it
	Error     string      `json:"error,omitempty"`
}

func (r *getReport) print(p *page) {
	for i := range r.Redirects {
		r.Redirects[i].print(p)
	}
	if r.Outcome != "" {
		r.verdictReport.print(p)
	}
	if r.Status != 0 {
		p.line("HTTP %d %s from %s", r.Status, http.StatusText(r.Status), r.URL)
	}
}

func (g *getter) run(ctx context.Context, target *url.URL) error {
	var failure error
	err := g.withVerifier(func(v *fpkitls.Verifier) error {
		transport, err := g.transport(v)
		if err != nil {
			return err
		}
		client := &http.Client{Transport: transport, Timeout: g.timeout, CheckRedirect: g.redirect}
		defer client.CloseIdleConnections()
		failure = g.fetch(ctx, v, client, target)
		return nil
	})
	if err != nil {
		return err
	}
	if g.result.Warnings = g.out.warned(); failure != nil {
		g.result.Error = printable.Escape(failure.Error())
	}
	if err := writeText(g.out.stderr, &g.result); err != nil {
		return err
	}
	if g.out.json {
		if err := g.out.writeJSON(&g.result); err != nil {
			return err
		}
	}
	if failure != nil {
		return failure
	}
	return g.result.exit()
}

func (g *getter) transport(v *fpkitls.Verifier) (http.RoundTripper, error) {
	// This hook only looks on. It runs before the check, so it sees a refused chain too.
	conf := &tls.Config{VerifyPeerCertificate: func(_ [][]byte, chains [][]*x509.Certificate) error {
		g.see(slices.Concat(chains...))
		return nil
	}}
	if g.http3 {
		t := &http3.Transport{TLSClientConfig: conf, DisableCompression: true, MaxResponseHeaderBytes: maxHeaderBytes,
			QUICConfig: &quic.Config{HandshakeIdleTimeout: quicHandshakeTimeout, KeepAlivePeriod: quicKeepAlive}}
		if g.connectTo != "" {
			t.Dial = func(ctx context.Context, _ string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
				return quic.DialAddr(ctx, string(g.connectTo), conf, quicConf)
			}
		}
		return http3transport.New(t, v)
	}
	t := g.connectTo.transport()
	t.TLSClientConfig, t.DisableCompression, t.MaxResponseHeaderBytes = conf, true, maxHeaderBytes
	return httptransport.New(t, v)
}

func (g *getter) redirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	g.result.Redirects = append(g.result.Redirects, g.answered(next.Response))
	g.hop = next.URL
	return nil
}

// see adds to the certificates seen, and returns them all.
func (g *getter) see(more []*x509.Certificate) []*x509.Certificate {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.seen = append(g.seen, more...)
	return g.seen
}

// answered describes a hop that the server has answered.
func (g *getter) answered(resp *http.Response) getReport {
	verdict, _ := httptransport.Verdict(resp) // every response comes through the wrapped client
	at := resp.Request.URL                    // not g.hop, if that was upgraded
	return getReport{verdictReport: g.report(verdict, at.Hostname(), g.see(nil)), URL: shownURL(at), Status: resp.StatusCode}
}

// shownURL escapes the query, which a redirect sets and url.URL leaves as it came.
func shownURL(u *url.URL) string { return printable.Escape(u.Redacted()) }

// fetch fills in the result. A refusal is a result, and no error.
func (g *getter) fetch(ctx context.Context, v *fpkitls.Verifier, client *http.Client, target *url.URL) error {
	g.hop = target
	req := &http.Request{Method: http.MethodGet, URL: target, Header: http.Header{"User-Agent": {"fpki"}}}
	began := time.Now()
	resp, err := client.Do(req.WithContext(ctx))
	if err != nil {
		return g.failed(err, time.Since(began))
	}
	defer resp.Body.Close()
	last := g.answered(resp)
	last.Redirects = g.result.Redirects
	g.result = last
	if !g.out.json {
		if err := copyBody(g.out.stdout, resp.Body); err != nil {
			return err
		}
	}
	if verdict, _ := httptransport.Verdict(resp); *g.certifiers {
		g.addCertifiers(ctx, v, &g.result.verdictReport, verdict.Certificate)
	}
	return nil
}

func (g *getter) failed(err error, took time.Duration) error {
	g.result.URL = shownURL(g.hop)
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
		if failure, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
			g.see(failure.UnverifiedCertificates)
		}
		g.result.verdictReport = g.report(refusal.Verdict, g.hop.Hostname(), g.see(nil))
		return nil
	}
	g.result.Name, _ = hostName(g.hop.Hostname()) // a redirect may lead to what is no name
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		if err = wrapped.Err; g.timeout > 0 && took >= g.timeout {
			err = fmt.Errorf("no response within the --timeout of %s", g.timeout)
		}
	}
	return cli.Exit(cli.Unreachable, fmt.Errorf("cannot get %s: %w", g.result.URL, err))
}
