package fpkitls_test

import (
	"crypto/x509/pkix"
	"fmt"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

func attribute[T any](value T, inherited bool) *policy.Attribute[T] {
	return &policy.Attribute[T]{Value: value, Inherited: inherited}
}

// Each attribute is broken by one certificate and kept by another, at a name that
// the policy's certificate covers and at one that it can only reach by inheritance.
func TestAttributes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for _, inherited := range []bool{false, true} {
		for _, c := range []struct {
			reason fpkitls.Reason
			policy func(domain string) policy.Policy
			// These make the name to connect to and its certificate, for a parent.
			breaks, keeps func(parent string) (string, *certificate)
		}{{
			fpkitls.ReasonIssuer,
			func(string) policy.Policy {
				return policy.Policy{Issuers: attribute([]policy.KeyHash{w.Trusted.KeyHash()}, inherited)}
			},
			func(p string) (string, *certificate) { return "a." + p, issue(w.Standard, "a."+p) },
			func(p string) (string, *certificate) { return "a." + p, issue(w.Trusted.Intermediate("I"), "a."+p) },
		}, {
			fpkitls.ReasonSubdomain,
			func(d string) policy.Policy {
				return policy.Policy{Subdomains: attribute([]string{"b." + d, "*.b.deep." + d, "b.deep." + d}, inherited)}
			},
			func(p string) (string, *certificate) { return "a." + p, issue(w.Standard, "a."+p) },
			func(p string) (string, *certificate) { return "b." + p, issue(w.Standard, "b."+p) },
		}, {
			fpkitls.ReasonWildcard,
			func(string) policy.Policy { return policy.Policy{WildcardForbidden: attribute(true, inherited)} },
			func(p string) (string, *certificate) { return "a." + p, issue(w.Standard, "*."+p, "a."+p) },
			func(p string) (string, *certificate) { return "a." + p, issue(w.Standard, "a."+p, "*.a."+p) },
		}, {
			fpkitls.ReasonLifetime,
			func(string) policy.Policy { return policy.Policy{MaxLifetime: attribute(10*day, inherited)} },
			func(p string) (string, *certificate) {
				return "a." + p, w.Standard.Issue(spec{Names: []string{"a." + p}, Lifetime: 10*day + time.Second})
			},
			func(p string) (string, *certificate) {
				return "a." + p, w.Standard.Issue(spec{Names: []string{"a." + p}, Lifetime: 10 * day})
			},
		}} {
			t.Run(fmt.Sprint(c.reason, " inherited ", inherited), func(t *testing.T) {
				domain := fmt.Sprintf("%s-%v.example.com", c.reason, inherited)
				name, bad := c.breaks(domain)
				expect(t, verifier(w), name, bad, fpkitls.Verified)

				authority := w.Trusted.Issue(spec{Names: []string{domain, "*." + domain}, Policy: new(c.policy(domain))})
				w.Map.Add(authority)
				v := verifier(w)
				if got := expect(t, v, name, bad, c.reason).Authority; got == nil || got.ID != authority.ID {
					t.Errorf("the refusal names the authority %+v", got)
				}
				if name, bad = c.breaks("deep." + domain); inherited {
					expect(t, v, name, bad, c.reason)
				} else {
					expect(t, v, name, bad, fpkitls.Verified)
				}
				for _, parent := range []string{domain, "deep." + domain} {
					name, good := c.keeps(parent)
					expect(t, v, name, good, fpkitls.Verified)
				}
			})
		}
	}
}

func TestRefusalReadsAsOneSentence(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	authority := w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	w.Map.Add(authority)
	_, err := verifier(w).CheckChain(t.Context(), "api.example.com", issue(w.Standard, "api.example.com").Chain)
	want := fmt.Sprintf(`fpki: api.example.com: certificate from "Other CA" refused: the policy in certificate %.8s… `+
		`for example.com (from "Corp Root", until %s) allows only "Corp Root"`, authority.ID, authority.Chain[0].NotAfter.Format(time.DateOnly))
	if err == nil || err.Error() != want {
		t.Errorf("got  %v\nwant %s", err, want)
	}
}

func TestOnlyAuthoritiesSetPolicies(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	only := conformance.OnlyIssuers(w.Trusted)
	for name, c := range map[string]struct {
		ca   *conformance.CA
		spec spec
		want fpkitls.Outcome
	}{
		"highly-trusted": {w.Trusted, spec{Policy: only}, fpkitls.Refused},
		"precertificate": {w.Trusted, spec{Policy: only, Precertificate: true}, fpkitls.Refused},
		"intermediate":   {w.Trusted.Intermediate("Issuing"), spec{Policy: only}, fpkitls.Refused},
		"standard":       {w.Standard, spec{Policy: only}, fpkitls.Verified},
		"not-yet-valid":  {w.Trusted, spec{Policy: only, NotBefore: w.Now().Add(day)}, fpkitls.Verified},
		"no-policy":      {w.Trusted, spec{}, fpkitls.Verified},
	} {
		name += ".example.com"
		c.spec.Names = []string{name}
		w.Map.Add(c.ca.Issue(c.spec))
		if got, _ := verifier(w).CheckChain(t.Context(), name, issue(w.Standard, name).Chain); got.Outcome != c.want {
			t.Errorf("want %s: %v", c.want, got)
		}
	}
}

func TestPolicyHoldsWhileItsCertificateIsValid(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted),
		NotBefore: w.Now().Add(time.Hour), Lifetime: time.Hour}))
	// The answer stays fresh throughout, so only the dates can turn the verdict.
	v, rogue := verifier(w, func(r *trustpkg.Rule) { r.Refresh = new(12 * time.Hour) }), issue(w.Standard, "example.com")
	expect(t, v, "example.com", rogue, fpkitls.Verified)
	w.Advance(90 * time.Minute)
	expect(t, v, "example.com", rogue, fpkitls.ReasonIssuer)
	w.Advance(time.Hour)
	expect(t, v, "example.com", rogue, fpkitls.Verified)
}

func TestAllPoliciesMustHold(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	names := []string{"example.com"}
	w.Map.Add(
		w.Trusted.Issue(spec{Names: names, Policy: &policy.Policy{WildcardForbidden: attribute(true, true), MaxLifetime: attribute(30*day, true)}}),
		w.Trusted.Issue(spec{Names: names, Policy: &policy.Policy{WildcardForbidden: attribute(false, true), MaxLifetime: attribute(300*day, true)}}))
	v := verifier(w)
	expect(t, v, "a.example.com", issue(w.Standard, "*.example.com"), fpkitls.ReasonWildcard) // checked before the lifetime
	expect(t, v, "a.example.com", issue(w.Standard, "a.example.com"), fpkitls.ReasonLifetime)
	expect(t, v, "a.example.com", w.Standard.Issue(spec{Names: []string{"a.example.com"}, Lifetime: day}), fpkitls.Verified)
}

func TestPresentedCertificateIsBoundByItsOwnPolicy(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	names := []string{"example.com"}
	expect(t, verifier(w), "example.com", w.Standard.Issue(spec{Names: names, Policy: conformance.OnlyIssuers(w.Trusted)}), fpkitls.ReasonIssuer)
	expect(t, verifier(w), "example.com", w.Standard.Issue(spec{Names: names, Policy: conformance.OnlyIssuers(w.Standard)}), fpkitls.Verified)
}

func TestInheritanceStopsAtAPublicSuffix(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	only := conformance.OnlyIssuers(w.Trusted)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"github.io", "*.github.io", "example.com", "*.example.com"}, Policy: only}))
	v := verifier(w, func(r *trustpkg.Rule) { r.Names = []string{"*"} })
	for name, refused := range map[string]bool{
		"a.user.example.com": true,
		"github.io":          true, // covered, not inherited
		"user.github.io":     true, // covered by the wildcard
		"a.user.github.io":   false,
	} {
		if got, _ := v.CheckChain(t.Context(), name, issue(w.Standard, name).Chain); (got.Reason == fpkitls.ReasonIssuer) != refused || !refused && got.Outcome != fpkitls.Verified {
			t.Errorf("refused should be %v: %v", refused, got)
		}
	}
}

func TestUnreadablePolicyIsIgnoredAndReported(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Extensions: []pkix.Extension{{Id: policy.OID(), Value: []byte{0x30, 0x05, 0xa0}}}}))
	got := expect(t, verifier(w), "example.com", issue(w.Standard, "example.com"), fpkitls.Verified)
	mentions(t, fmt.Sprint(got.Warnings), "is ignored")
}

func TestNoDowngrade(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const name = "api.example.com"
	rogue := issue(w.Standard, name)
	w.Map.Add(issue(w.Trusted, "example.com"), rogue) // neither is an authority that covers the name
	expect(t, verifier(w, noDowngrade), name, rogue, fpkitls.Verified)

	own := issue(w.Trusted, "*.example.com")
	w.Map.Add(own)
	expect(t, verifier(w), name, rogue, fpkitls.Verified)
	v := verifier(w, noDowngrade)
	expect(t, v, name, rogue, fpkitls.ReasonDowngrade)
	expect(t, v, name, issue(w.Trusted, name), fpkitls.Verified) // in no map yet
	expect(t, v, name, w.Standard.Issue(spec{Names: []string{name}, Key: own.Key}), fpkitls.Verified)
}

func TestCertifiers(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	own := issue(w.Trusted, "example.com")
	w.Map.Add(own, issue(w.Standard, "example.com"))
	cas := func() (found []string) {
		list, err := verifier(w).Certifiers(t.Context(), "example.com", own.Chain[0])
		if err != nil {
			t.Fatal(err)
		}
		for _, a := range list {
			found = append(found, a.CA)
		}
		return found
	}
	if got := cas(); fmt.Sprint(got) != "[Corp Root]" {
		t.Errorf("certified by %q", got)
	}
	w.Map.Add(w.Standard.Issue(spec{Names: []string{"example.com"}, Key: own.Key}))
	if got := cas(); len(got) != 2 {
		t.Errorf("certified by %q, want both CAs", got)
	}
	if _, err := verifier(w).Certifiers(t.Context(), "example.com", nil); err == nil {
		t.Error("no error for a nil certificate")
	}
	w.Map.Block()
	if _, err := verifier(w).Certifiers(t.Context(), "example.com", own.Chain[0]); err == nil {
		t.Error("an empty list passes for a whole one")
	}
}
