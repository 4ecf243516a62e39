package fpkitls_test

import (
	"crypto/tls"
	"crypto/x509"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestCrossSignedRootGivesOneVerdictInEitherOrder(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)}))
	leaf := issue(w.Standard, "example.com").Chain[0]
	direct := []*x509.Certificate{leaf, w.Standard.Certificate}
	crossed := []*x509.Certificate{leaf, w.Trusted.CrossSign(w.Standard).Certificate, w.Trusted.Certificate}

	for name, c := range map[string]struct {
		edit func(*trustpkg.Rule)
		want string
	}{
		"one chain reaches the allowed CA": {func(*trustpkg.Rule) {}, "verified"},
		"that chain is distrusted": {func(r *trustpkg.Rule) {
			r.HighlyTrusted, r.Distrusted, r.Policy.Issuers = nil, []string{corp}, []string{"Third"}
		}, "refusedissuer"},
		"both hold a distrusted key": {func(r *trustpkg.Rule) { r.Distrusted = []string{other} }, "refuseddistrusted"},
		"one is exempt":              {func(r *trustpkg.Rule) { r.HighlyTrusted, r.Exempt = nil, []string{corp} }, "exempt"},
	} {
		pkg := w.Package(rule(c.edit))
		pkg.CAs["Third"] = trustpkg.CA{Certificates: []*x509.Certificate{w.Trusted.Intermediate("Third").Certificate}}
		var sentences []string
		for _, chains := range [][][]*x509.Certificate{{direct, crossed}, {crossed, direct}} {
			got, _ := w.NewVerifier(pkg).CheckConnection(t.Context(), tls.ConnectionState{ServerName: "example.com", VerifiedChains: chains})
			if string(got.Outcome)+string(got.Reason) != c.want {
				t.Errorf("%s: want %s: %v", name, c.want, got)
			}
			sentences = append(sentences, got.String())
		}
		if len(slices.Compact(sentences)) != 1 {
			t.Errorf("%s: the order shows: %q", name, sentences)
		}
	}
}

func TestAppendedCertificateCountsForNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	plain := rogue.Certificate()
	dial := func(c *certificate) error {
		rogue.Present(c)
		conn, err := tls.Dial("tcp", rogue.Addr, verifier(w).Config(&tls.Config{ServerName: "example.com"}))
		if err == nil {
			conn.Close()
		}
		return err
	}
	_ = wantRefusal(t, dial(plain.With(w.Trusted, w.Trusted.Intermediate("Issuing"))), fpkitls.ReasonIssuer)
	// The same handshake passes once the appended certificate really links the two.
	if err := dial(plain.With(w.Trusted.CrossSign(w.Standard))); err != nil {
		t.Error(err)
	}
}

func TestCrossCertificateCannotSpoilAnAuthority(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	authority := w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	w.Map.Add(authority.With(w.Standard.CrossSign(w.Trusted)))
	expect(t, verifier(w), "example.com", issue(w.Standard, "example.com"), fpkitls.ReasonIssuer)
}

func TestDistrustedAndExemptNeedNoMap(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	expect(t, verifier(w, func(r *trustpkg.Rule) { r.Distrusted = []string{other} }), "example.com", rogue.Certificate(), fpkitls.ReasonDistrusted)
	expect(t, verifier(w, func(r *trustpkg.Rule) { r.Exempt = []string{other} }), "example.com", rogue.Certificate(), fpkitls.Exempt)
	if n := w.Map.Requests(); n != 0 {
		t.Errorf("the map had %d requests", n)
	}
	expect(t, verifier(w), "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
}

func TestNoAnswerMakesABadChainPass(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	good := issue(w.Trusted, "example.com")
	w.Map.Add(good)
	v := verifier(w, func(r *trustpkg.Rule) { r.ReportOnly = true })
	expect(t, v, "example.com", good, fpkitls.Verified)
	expect(t, v, "www.example.com", good, fpkitls.ReasonChain)
	expect(t, v, "example.com", issue(w.NewCA("Stranger"), "example.com"), fpkitls.ReasonChain)
	w.Advance(100 * day)
	expect(t, v, "example.com", good, fpkitls.ReasonChain)
}

func TestSpellingsOfAName(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com", "my-example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)}))
	for spelling, plain := range map[string]string{
		"API.Example.com.":   "api.example.com",
		"bücher.example.com": "xn--bcher-kva.example.com",
		"api。example。com":    "api.example.com",
		"_x.example.com":     "_x.example.com",
	} {
		v := verifier(w)
		if got := expect(t, v, spelling, issue(w.Standard, plain), fpkitls.ReasonIssuer); got.Name != plain {
			t.Errorf("%s is judged as %s", spelling, got.Name)
		}
		expect(t, v, spelling, issue(w.Trusted, plain), fpkitls.Verified)
	}

	before := w.Map.Requests()
	expect(t, verifier(w), "my-example.com", issue(w.Standard, "my-example.com"), fpkitls.Exempt)
	expect(t, verifier(w, func(r *trustpkg.Rule) { r.Names = []string{"*"} }), "127.0.0.1", issue(w.Standard, "127.0.0.1"), fpkitls.Exempt)
	if w.Map.Requests() != before {
		t.Error("a name with no rule was looked up")
	}
}

func TestAPortDoesNotTakeANameFromItsRule(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(issue(w.Trusted, "example.com"))
	v := verifier(w)
	for addr, want := range map[string]bool{"example.com": true, "example.com:80": true, "example.org:80": false, "[::1]:80": false, "::1": false} {
		if _, upgrade, err := v.CheckPlain(t.Context(), addr, nil); upgrade != want || err != nil {
			t.Errorf("%s: upgrade is %v, %v", addr, upgrade, err)
		}
	}
}

func TestNameWithNoPlainSpellingDoesNotEscapeItsRule(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for name, want := range map[string]fpkitls.Outcome{"a$b.example.com": fpkitls.Refused, "a$b.example.org": fpkitls.Exempt} {
		chain := []*x509.Certificate{issue(w.Standard, name).Chain[0], w.Standard.Certificate}
		got, _ := verifier(w).CheckConnection(t.Context(), tls.ConnectionState{ServerName: name, VerifiedChains: [][]*x509.Certificate{chain}})
		if got.Outcome != want {
			t.Errorf("want %s: %v", want, got)
		}
	}
}
