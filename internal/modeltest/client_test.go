package modeltest

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testca"
)

func (h *history) start() {
	h.client = must(fpkitls.New(h.pkg, fpkitls.WithRoots(h.Roots()), fpkitls.WithCacheDir(h.cacheDir),
		fpkitls.WithClock(func() time.Time { return *h.clock.Load() }), fpkitls.WithResolver(h.honest[0].DNSAddr),
		fpkitls.WithEvents(func(e fpkitls.Event) {
			if v, ok := e.(fpkitls.Verdict); ok {
				h.verdict = v
			}
		})))
}

func (h *history) restart() {
	h.event("restart", "")
	if err := h.client.Close(); err != nil {
		h.fail("closing the client: %v", err)
	}
	h.start()
}

// connect has a server present some certificate, and checks the client's verdict.
func (h *history) connect() {
	c := pick(h, h.certificates...)
	if !h.inDate(c) { // a bad chain exercises little
		c = pick(h, h.certificates...)
	}
	s := handshake{name: pick(h, h.hosts...), certificate: c, sent: c.paths[:1]}
	if !h.oneIn(20) {
		s.name = pick(h, slices.DeleteFunc(slices.Clone(h.hosts), func(name string) bool { return !c.covers(name) })...)
	}
	if len(c.paths) > 1 && !h.oneIn(3) {
		// A root is found whether or not it is sent, so its own path is always there.
		if s.sent = c.paths; len(c.paths[0].cas) > 1 && h.oneIn(2) {
			s.sent = c.paths[1:]
		}
	}
	h.present(s)
}

func (h *history) present(s handshake) {
	c := s.certificate
	presented := tls.Certificate{PrivateKey: c.Key, Certificate: rawChain(c.Chain[:1])}
	for _, p := range s.sent {
		presented.Certificate = append(presented.Certificate, rawChain(p.intermediates())...)
	}
	flaw := ""
	switch {
	case !h.inDate(c):
		flaw = "out of date"
	case !c.covers(s.name):
		flaw = "wrong name"
	case h.oneIn(30):
		flaw, presented = "unknown root", h.impostor.Issue(testca.Spec{Names: c.names, Key: c.Key, NotBefore: h.now.Add(-time.Hour)}).TLS()
	}
	if flaw != "" {
		h.event("bad chain: "+flaw, "")
	} else if _, asked := h.asked[s.name]; !asked {
		h.asked[s.name] = h.filings
	}
	v := h.dial(s.name, presented)
	h.event("verdict: "+gist(v), "on certificate %d for %s, with %d paths to %s, from the maps %v",
		c.number, s.name, len(s.sent), s.sent[0].cas[len(s.sent[0].cas)-1].Name(), v.Maps)
	h.check(s, flaw == "", v)
	if slices.Contains(conflictReasons(), v.Reason) {
		h.lastRefused = s
	}
}

// dial returns the verdict on a real handshake, having seen that it was enforced.
func (h *history) dial(name string, presented tls.Certificate) fpkitls.Verdict {
	served := &conformance.Certificate{Key: presented.PrivateKey.(crypto.Signer)}
	for _, raw := range presented.Certificate {
		served.Chain = append(served.Chain, must(x509.ParseCertificate(raw)))
	}
	h.site.Present(served)
	h.verdict = fpkitls.Verdict{}
	dialer := tls.Dialer{Config: h.client.Config(&tls.Config{ServerName: name, CurvePreferences: []tls.CurveID{tls.CurveP256}})}
	conn, err := dialer.DialContext(h.t.Context(), "tcp", h.site.Addr)
	if err == nil {
		_ = conn.Close()
	}
	_, stopped := errors.AsType[*fpkitls.RefusalError](h.client.Explain(name, err))
	if h.verdict.Outcome == "" || stopped != (err != nil) || stopped != (h.verdict.Outcome == fpkitls.Refused) {
		h.fail("the handshake's error %v does not suit the verdict %v", err, h.verdict)
	}
	return h.verdict
}

func rawChain(chain []*x509.Certificate) (raw [][]byte) {
	for _, c := range chain {
		raw = append(raw, c.Raw)
	}
	return raw
}
