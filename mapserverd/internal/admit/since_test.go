package admit_test

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
)

func TestAdmitSince(t *testing.T) {
	lapsed := root.Intermediate("Issuer", testca.Options{Key: issuer.Key, NotBefore: now.AddDate(0, 0, -30), NotAfter: now.AddDate(0, 0, -5)})
	renewed := root.Intermediate("Issuer", testca.Options{Key: issuer.Key, NotBefore: now.AddDate(0, 0, -6)})
	valid := issuer.Issue(testca.Spec{Names: site.Names, NotBefore: now.AddDate(0, 0, -20)})
	expired := issuer.Issue(testca.Spec{Names: site.Names, NotBefore: now.AddDate(0, 0, -20), NotAfter: now.AddDate(0, 0, -2)})
	for name, c := range map[string]struct {
		leaf  *testca.Cert
		chain []*testca.CA
		days  int        // from now to since
		want  *testca.CA // nil if it has expired
	}{
		"a leaf expired by the clock alone":  {expired, []*testca.CA{renewed}, -3, renewed},
		"a leaf expired by both":             {expired, []*testca.CA{renewed}, -1, nil},
		"a leaf expired by since alone":      {valid, []*testca.CA{renewed}, 365, renewed},
		"a chain expired by the clock alone": {valid, []*testca.CA{lapsed}, -10, lapsed},
		"a chain expired by both":            {valid, []*testca.CA{lapsed}, -4, nil},
		"a chain for each time":              {valid, []*testca.CA{lapsed, renewed}, -10, renewed}, // an auditor asks for it
	} {
		var chain [][]byte
		for _, ca := range c.chain {
			chain = append(chain, ca.Cert.Raw)
		}
		got, err := admitter(root).AdmitSince(now.AddDate(0, 0, c.days), c.leaf.Leaf.Raw, chain)
		switch {
		case c.want == nil && cause(err) != admit.Expired, c.want != nil && err != nil:
			t.Errorf("%s: got %v", name, err)
		case c.want != nil && !got.Paths[0].Intermediates[0].Equal(c.want.Cert):
			t.Errorf("%s: it has the other chain", name)
		}
	}
}
