package fpkitls_test

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestRealCRLs(t *testing.T) {
	t.Parallel()
	dir := testenv.Data(t, "crl")
	glob := func(pattern string) []string { return must(filepath.Glob(filepath.Join(dir, pattern))) }
	read := func(pattern string) (all []*x509.Certificate) {
		for _, path := range glob(pattern) {
			all = append(all, readCertificates(t, path)...)
		}
		return all
	}
	roots, issuers := read("AmazonRootCA?.cer"), read("??m0?.cer")
	for order, imports := range map[string][][]string{
		"CRLs first": {glob("*.crl"), glob("*.cer")},
		"CRLs last":  {glob("*.cer"), glob("*.crl")},
		"together":   {{dir}},
	} {
		t.Run(order, func(t *testing.T) {
			r, listed, crls := newReplay(t, roots, time.Date(2025, 2, 24, 0, 0, 0, 0, time.UTC)), 0, 0
			for _, paths := range imports {
				counts := must(r.Import(t.Context(), paths, nil))
				listed, crls = listed+counts.Listed, crls+counts.CRLs.Added+counts.CRLs.Waiting
			}
			if listed != 4 || crls != 20 {
				t.Errorf("%d CRLs list %d certificates", crls, listed)
			}
			sameIssuer := 0
			for i, root := range roots {
				visit := func(kind string) (*fpkitls.Verifier, string, *certificate) {
					name := fmt.Sprintf("%s.rootca%d.demo.amazontrust.com", kind, i+1)
					leaf := read(name + ".cer")[0]
					issuer := slices.IndexFunc(issuers, func(c *x509.Certificate) bool { return bytes.Equal(c.RawSubject, leaf.RawIssuer) })
					v := r.verifier(t, name, root)
					t.Cleanup(func() { _ = v.Close() })
					return v, name, &certificate{Chain: []*x509.Certificate{leaf, issuers[issuer]}}
				}
				v, name, revoked := visit("revoked")
				mentions(t, expect(t, v, name, revoked, fpkitls.ReasonRevoked).Detail, "CRL")
				v, name, valid := visit("valid")
				expect(t, v, name, valid, fpkitls.Verified)
				if bytes.Equal(valid.Chain[0].RawIssuer, revoked.Chain[0].RawIssuer) {
					sameIssuer++
				}
			}
			if sameIssuer != 2 {
				t.Errorf("%d of the accepted certificates share an issuer with a revoked one", sameIssuer)
			}
		})
	}
}

func TestCRLEntryIsRememberedUnlessTheMapsWordIsOff(t *testing.T) {
	t.Parallel()
	const name = "example.com"
	w := newWorld(t)
	issuer := w.Trusted.Intermediate("Issuing")
	c, spared := issue(issuer, name), issue(issuer, name)
	w.Map.Add(c, spared)
	forged := issuer.CRL(c)
	forged[len(forged)-1] ^= 1
	if err := w.Map.Server.AddCRL(t.Context(), forged); !errors.Is(err, mapserverd.ErrRejected) {
		t.Errorf("a forged CRL gives %v", err)
	}
	expect(t, verifier(w), name, c, fpkitls.Verified)

	list := issuer.CRL(c)
	w.Map.AddCRL(list)
	published := func(id [32]byte) *httptest.ResponseRecorder {
		reply := httptest.NewRecorder()
		w.Map.Server.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, fmt.Sprintf("/v1/history/crl/%x", id[:]), nil))
		return reply
	}
	if code := published(spared.ID).Code; code != http.StatusNotFound || !bytes.Equal(published(c.ID).Body.Bytes(), list) {
		t.Errorf("the evidence is wrong: %d for the certificate that is not listed", code)
	}
	v, deaf := verifier(w, soft), w.Package(rule())
	expect(t, v, name, c, fpkitls.ReasonRevoked)
	expect(t, v, name, spared, fpkitls.Verified)
	m := w.Map.Trust()
	m.CRL = new(false)
	deaf.Maps[w.Map.Name] = m
	expect(t, w.NewVerifier(deaf), name, c, fpkitls.Verified)

	w.Map.Block()
	w.Advance(pastMaxAge)
	expect(t, v, name, c, fpkitls.ReasonRevoked)
	expect(t, verifier(w, soft), name, c, fpkitls.Unchecked) // a client that never learned it
}

func TestCRLEntryEndsAPolicyOnlyIfTheMapsAgree(t *testing.T) {
	t.Parallel()
	const name = "example.com"
	w := newWorld(t)
	second := newMap(w)
	own := w.Trusted.Issue(spec{Names: []string{name}, Policy: conformance.OnlyIssuers(w.Trusted)})
	next, list := issue(w.Standard, name), w.Trusted.CRL(own)
	w.Map.Add(own)
	second.Add(own)
	both := func(r *trustpkg.Rule) { r.Quorum = new(2) }
	expect(t, verifier(w, both), name, own, fpkitls.Verified)

	w.Map.AddCRL(list)
	expect(t, verifier(w, both), name, own, fpkitls.ReasonRevoked)
	expect(t, verifier(w, both), name, next, fpkitls.ReasonIssuer)

	second.AddCRL(list)
	expect(t, verifier(w, both), name, next, fpkitls.Verified)
}
