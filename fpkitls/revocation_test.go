package fpkitls_test

import (
	"crypto"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ownerPolicies(r *trustpkg.Rule) { r.OwnerPolicies = new(true) }

func TestRevocationByTheKeyOrACAAbove(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for _, root := range []*conformance.CA{w.Trusted, w.Standard} {
		issuer := root.Intermediate("Issuing")
		for by, key := range map[string]crypto.Signer{"the holder of its key": nil, "Issuing": issuer.Key, root.Name(): root.Key} {
			// The map holds the precertificate, and the server presents the final one.
			pre := issuer.Issue(spec{Names: []string{"*.example.com"}, Precertificate: true})
			w.Map.Add(pre)
			expect(t, verifier(w), "a.example.com", pre.Final(), fpkitls.Verified)
			if key == nil {
				key = pre.Key
			}
			w.Map.Submit(must(policy.Revoke(pre.ID, key)))
			mentions(t, expect(t, verifier(w), "a.example.com", pre.Final(), fpkitls.ReasonRevoked).Detail, by)
		}
	}
}

func TestRevokingAnAuthorityEndsItsPolicy(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		statement func(policy.ID, crypto.Signer) (*policy.Statement, error)
		own       fpkitls.Outcome
	}{"certificate": {policy.Revoke, fpkitls.Refused}, "policy alone": {policy.RevokePolicy, fpkitls.Verified}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			honest, next := w.Protect("example.com")
			own, v := honest.Certificate(), verifier(w, soft)
			expect(t, v, "example.com", next.Certificate(), fpkitls.ReasonIssuer)

			w.Map.Submit(must(c.statement(own.ID, own.Key)))
			w.Advance(pastRefresh)
			expect(t, v, "example.com", next.Certificate(), fpkitls.Verified)
			if got, _ := v.CheckChain(t.Context(), "example.com", own.Chain); got.Outcome != c.own {
				t.Errorf("want %s: %v", c.own, got)
			}
			// The policy stays ended when only the memory is left.
			w.Map.Block()
			w.Advance(pastMaxAge)
			expect(t, v, "example.com", next.Certificate(), fpkitls.Unchecked)
		})
	}
}

func TestStandardCACannotRevokeAPolicyAwayByCrossSigning(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	issuer := w.Trusted.Intermediate("Issuing")
	own := issuer.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)})
	rogue := issue(w.Standard, "example.com")
	w.Map.Add(own.With(w.Standard.CrossSign(issuer)))
	w.Map.Submit(must(policy.Revoke(own.ID, w.Standard.Key)))
	w.Map.Submit(must(policy.RevokePolicy(own.ID, w.Standard.Key)))

	v := verifier(w)
	expect(t, v, "example.com", own, fpkitls.Verified)
	expect(t, v, "example.com", rogue, fpkitls.ReasonIssuer)
	// On a chain that the server itself presents, that CA does have a say. The policy stays.
	expect(t, v, "example.com", own.With(w.Standard.CrossSign(issuer)), fpkitls.ReasonRevoked)
	expect(t, v, "example.com", issue(w.Standard, "example.com"), fpkitls.ReasonIssuer)

	w.Map.Submit(must(policy.Revoke(own.ID, w.Trusted.Key)))
	expect(t, verifier(w), "example.com", rogue, fpkitls.Verified)
}

func TestHighlyTrustedCARevokesWhateverChainIsPresented(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	issuer := w.Standard.Intermediate("Issuing")
	c := issue(issuer, "example.com")
	w.Map.Add(c.With(w.Trusted.CrossSign(issuer)))
	w.Map.Submit(must(policy.Revoke(c.ID, w.Trusted.Key)))
	expect(t, verifier(w), "example.com", c, fpkitls.ReasonRevoked)
	expect(t, verifier(w, func(r *trustpkg.Rule) { r.HighlyTrusted = nil }), "example.com", c, fpkitls.Verified)
}

func TestRevokedCertificateDoesNotVouchForItsKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	stolen := issue(w.Trusted, "example.com")
	w.Map.Add(stolen, issue(w.Trusted, "example.com"))
	sameKey := w.Standard.Issue(spec{Names: []string{"example.com"}, Key: stolen.Key})
	v := verifier(w, noDowngrade)
	expect(t, v, "example.com", sameKey, fpkitls.Verified)
	w.Map.Revoke(stolen)
	w.Advance(pastRefresh)
	expect(t, v, "example.com", sameKey, fpkitls.ReasonDowngrade)
}

func TestOwnersPolicy(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	own, rogue, standard := issue(w.Trusted, "example.com"), issue(w.Standard, "example.com"), issue(w.Standard, "example.com")
	w.Map.Add(own, standard)
	w.Map.Submit(must(policy.Publish(standard.ID, conformance.OnlyIssuers(w.Standard), 9, standard.Key)))
	expect(t, verifier(w, ownerPolicies), "example.com", own, fpkitls.Verified) // that one is no authority

	w.Map.Submit(must(policy.Publish(own.ID, conformance.OnlyIssuers(w.Trusted), 1, own.Key)))
	expect(t, verifier(w), "example.com", rogue, fpkitls.Verified) // rules opt in
	v := verifier(w, ownerPolicies)
	mentions(t, expect(t, v, "example.com", rogue, fpkitls.ReasonIssuer).Detail, "the owner's policy")

	w.Map.Submit(must(policy.Publish(own.ID, conformance.OnlyIssuers(w.Trusted, w.Standard), 2, own.Key)))
	w.Advance(pastRefresh)
	expect(t, v, "example.com", rogue, fpkitls.Verified)
}
