package fpkitls_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
)

func wantRefusal(tb testing.TB, err error, reason fpkitls.Reason) *fpkitls.RefusalError {
	tb.Helper()
	refusal, ok := errors.AsType[*fpkitls.RefusalError](err)
	if !ok || refusal.Reason != reason {
		tb.Fatalf("got %v, want a refusal for %s", err, reason)
	}
	return refusal
}

func closed[C net.Conn](conn C, err error) error {
	if err == nil {
		_ = conn.Close()
	}
	return err
}

func TestEachWayInMakesTheCheck(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect("example.com")
	base := &tls.Config{ServerName: "example.com"}
	for name, dial := range map[string]func(*fpkitls.Verifier, *conformance.Site) error{
		"Config": func(v *fpkitls.Verifier, s *conformance.Site) error {
			return closed(tls.Dial("tcp", s.Addr, v.Config(base)))
		},
		"Config with TLS 1.2": func(v *fpkitls.Verifier, s *conformance.Site) error {
			conf := v.Config(nil)
			conf.ServerName, conf.MaxVersion = "EXAMPLE.com.", tls.VersionTLS12
			return closed(tls.Dial("tcp", s.Addr, conf))
		},
		"the bare hook": func(v *fpkitls.Verifier, s *conformance.Site) error {
			return closed(tls.Dial("tcp", s.Addr, &tls.Config{ServerName: "example.com", RootCAs: w.Roots(), VerifyConnection: v.VerifyConnection}))
		},
		"Dialer": func(v *fpkitls.Verifier, s *conformance.Site) error {
			return closed((&fpkitls.Dialer{Verifier: v, Config: base}).DialContext(t.Context(), "tcp", s.Addr))
		},
	} {
		t.Run(name, func(t *testing.T) {
			refusal := wantRefusal(t, dial(verifier(w), rogue), fpkitls.ReasonIssuer)
			if !refusal.Certificate.Equal(rogue.Certificate().Chain[0]) || refusal.Name != "example.com" || refusal.Rule != "example.com" {
				t.Errorf("the refusal's fields are wrong: %+v", refusal.Verdict)
			}
			if err := dial(verifier(w), honest); err != nil {
				t.Error(err)
			}
		})
	}
	if base.VerifyConnection != nil || base.RootCAs != nil {
		t.Error("the caller's config was changed")
	}
}

func TestCallersHookStillRuns(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, rogue := w.Protect("example.com")
	own := errors.New("the caller's own refusal")
	conf := verifier(w).Config(&tls.Config{ServerName: "example.com", VerifyConnection: func(tls.ConnectionState) error { return own }})
	if err := closed(tls.Dial("tcp", honest.Addr, conf)); !errors.Is(err, own) {
		t.Errorf("got %v", err)
	}
	_ = wantRefusal(t, closed(tls.Dial("tcp", rogue.Addr, conf)), fpkitls.ReasonIssuer)
}

func TestInsecureSkipVerifyIsRefused(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect("example.com")
	v := verifier(w)
	if err := closed(tls.Dial("tcp", honest.Addr, v.Config(&tls.Config{ServerName: "example.com"}))); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"example.com", "no-rule.example.org"} {
		_ = wantRefusal(t, closed(tls.Dial("tcp", honest.Addr, v.Config(&tls.Config{ServerName: name, InsecureSkipVerify: true}))), fpkitls.ReasonChain)
	}
}

func TestDialerExplainsABadChain(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	d := &fpkitls.Dialer{Verifier: verifier(w), Config: &tls.Config{ServerName: "example.com"}}
	err := closed(d.DialContext(t.Context(), "tcp", w.NewSite(issue(w.NewCA("Stranger"), "example.com")).Addr))
	mentions(t, wantRefusal(t, err, fpkitls.ReasonChain).Error(), `from "Stranger" refused`, "unknown authority")
	if !errors.As(err, new(x509.UnknownAuthorityError)) {
		t.Error("the cause is lost")
	}
}

func TestDialerLooksUpBeforeTheHandshake(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() {
		d := &fpkitls.Dialer{Verifier: verifier(w), Config: &tls.Config{ServerName: "example.com"}}
		done <- closed(d.DialContext(t.Context(), "tcp", silent.Addr().String()))
	}()
	testenv.Eventually(t, "the map is asked", func() bool { return w.Map.Requests() > 0 })
	silent.Close()
	if <-done == nil {
		t.Error("the dial succeeded without a server")
	}
}

func TestClosedVerifierRefuses(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v, c := verifier(w, soft), issue(w.Trusted, "example.com")
	expect(t, v, "example.com", c, fpkitls.Verified)
	if err := errors.Join(v.Close(), v.Close()); err != nil {
		t.Fatal(err)
	}
	mentions(t, expect(t, v, "example.com", c, fpkitls.ReasonUnavailable).Detail, "closed")
}
