package certs_test

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testca"
)

func TestVerify(t *testing.T) {
	now := time.Now()
	lower := issuer.Intermediate("Lower", testca.Options{})
	c := lower.Issue(testca.Spec{Names: site})
	precert := signer.Issue(testca.Spec{Names: site, Precert: true})
	stranger := testca.NewRoot("Root", testca.Options{})
	rogue := stranger.Intermediate("Signer", testca.Options{PrecertSigner: true}).Issue(testca.Spec{Names: site, Precert: true})
	lapsed := testca.NewRoot("Lapsed", testca.Options{NotAfter: now.Add(-time.Hour), Permitted: []string{"example.net"}})
	for name, tc := range map[string]struct {
		leaf   *certs.Leaf
		chain  []*x509.Certificate
		anchor *testca.CA
		at     time.Time
		valid  bool
	}{
		"whole chain":          {c.Parsed(), c.Chain, root, now, true},
		"to an intermediate":   {c.Parsed(), c.Chain[:1], issuer, now, true},
		"only the key counts":  {lapsed.Issue(testca.Spec{Names: site}).Parsed(), nil, lapsed, now, true},
		"another key":          {c.Parsed(), c.Chain, stranger, now, false},
		"a gap":                {c.Parsed(), c.Chain[1:], root, now, false},
		"out of order":         {c.Parsed(), []*x509.Certificate{issuer.Cert, lower.Cert}, root, now, false},
		"a passenger":          {c.Parsed(), append(slices.Clone(c.Chain), stranger.Cert), root, now, false},
		"too late":             {c.Parsed(), c.Chain, root, now.AddDate(1, 0, 0), false},
		"no time":              {c.Parsed(), c.Chain, root, time.Time{}, false},
		"signer":               {precert.Parsed(), precert.Chain, root, now, true},
		"signer left out":      {&certs.Leaf{Certificate: precert.Leaf}, precert.Chain, root, now, false},
		"signer did not sign":  {&certs.Leaf{Certificate: rogue.Leaf, Signer: signer.Cert}, precert.Chain, root, now, false},
		"signer of a stranger": {rogue.Parsed(), nil, root, now, false},
		"signer of a final":    {&certs.Leaf{Certificate: signer.Issue(testca.Spec{Names: site}).Leaf, Signer: signer.Cert}, precert.Chain, root, now, false},
		"signer without role":  {&certs.Leaf{Certificate: lower.Issue(testca.Spec{Names: site, Precert: true}).Leaf, Signer: lower.Cert}, precert.Chain, root, now, false},
	} {
		if err := tc.leaf.Verify(tc.chain, tc.anchor.SPKI(), tc.at); (err == nil) != tc.valid {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestWindow(t *testing.T) {
	year := func(y int) time.Time { return time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC) }
	c := root.Intermediate("Late", testca.Options{NotBefore: year(2021)}).
		Intermediate("Brief", testca.Options{NotAfter: year(2022), PrecertSigner: true}).
		Issue(testca.Spec{Precert: true, NotBefore: year(2020), NotAfter: year(2023)})
	if from, until := c.Parsed().Window(c.Chain); !from.Equal(year(2021)) || !until.Equal(year(2022)) {
		t.Errorf("got %s to %s", from, until)
	}
}
