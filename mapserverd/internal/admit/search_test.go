package admit_test

import (
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
)

func TestCrossSignsInAnyOrder(t *testing.T) {
	old := testca.NewRoot("Old", testca.Options{})
	c := issuer.Issue(site)
	chain := [][]byte{issuer.Cert.Raw, old.CrossSign(root).Cert.Raw, root.CrossSign(old).Cert.Raw, root.Cert.Raw, []byte("junk"), c.Leaf.Raw}
	random := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		random.Shuffle(len(chain), func(i, j int) { chain[i], chain[j] = chain[j], chain[i] })
		admitted(t, admitter(old, root, issuer), c, chain, old, root, issuer)
		admitted(t, admitter(old), c, chain, old)
	}
	admitted(t, admitter(old, root), c, [][]byte{issuer.Cert.Raw, old.Cert.Raw}, root) // merely appended
}

func TestLongestLivedPathWins(t *testing.T) {
	brief := root.Intermediate("Issuer", testca.Options{Key: issuer.Key, NotAfter: now.Add(time.Hour)})
	got := admitted(t, admitter(root), issuer.Issue(site), [][]byte{brief.Cert.Raw, issuer.Cert.Raw}, root)
	if !got.Paths[0].Intermediates[0].Equal(issuer.Cert) {
		t.Error("took the intermediate that expires first")
	}
}

func TestPool(t *testing.T) {
	other := testca.NewRoot("Other", testca.Options{})
	a, c := admitter(root, other), issuer.Issue(site)
	if _, err := a.Admit(c.Leaf.Raw, nil); cause(err) != admit.NoChain {
		t.Fatalf("with an empty pool: %v", err)
	}
	for _, ca := range []*testca.CA{issuer, issuer, other.CrossSign(issuer)} {
		if err := a.Pool(ca.Cert.Raw); err != nil {
			t.Fatal(err)
		}
	}
	admitted(t, a, c, nil, root, other)
	admitted(t, a, c, c.DER()[1:], root) // its own chain comes first
	if a.Pool(c.Leaf.Raw) == nil || a.Pool([]byte("junk")) == nil {
		t.Error("the pool takes what is no CA")
	}
}

func TestFloodOfIntermediates(t *testing.T) {
	defer testenv.Cap(t, 256<<20)()
	c := issuer.Issue(site)
	rogue := testca.NewRoot("Root", testca.Options{})
	for name, member := range map[string]func(i int) *testca.CA{
		"namesakes":         func(int) *testca.CA { return rogue.Intermediate("Issuer", testca.Options{}) },
		"unsupported signs": func(int) *testca.CA { return rogue.CrossSign(issuer) },
		"a maze": func(i int) *testca.CA {
			return testca.NewRoot("Root", testca.Options{}).CrossSign([]*testca.CA{root, issuer}[i%2])
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, chain := admitter(root), c.DER()[1:]
			for i := range admit.MaxChain - 1 {
				der := member(i).Cert.Raw
				chain = append(chain, der)
				if err := a.Pool(der); err != nil {
					t.Fatal(err)
				}
			}
			admitted(t, a, c, c.DER()[1:], root) // a flooded pool costs an honest chain nothing
			admitted(t, a, c, chain[:50], root)
			if _, err := a.Admit(c.Leaf.Raw, chain); err != nil && cause(err) != admit.OverLimit {
				t.Errorf("a flood must pass or be over a limit, but got %v", err)
			}
			if _, err := a.Admit(c.Leaf.Raw, append(chain, nil)); cause(err) != admit.OverLimit {
				t.Errorf("too long a chain gives %v", err)
			}
		})
	}
}

// The short cut past Go's verifier must reach the verdict that it would.
func TestAgreesWithGo(t *testing.T) {
	quirks := []func(*x509.Certificate){
		forClients, unknownCritical,
		func(c *x509.Certificate) { c.MaxPathLenZero = c.IsCA },
		func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageDigitalSignature },
		func(c *x509.Certificate) { c.KeyUsage = 0 },
		func(c *x509.Certificate) { c.BasicConstraintsValid = false },
		func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageAny} },
		func(c *x509.Certificate) { c.ExcludedDNSDomains = []string{"example.com"} },
		func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"example.com"} },
		func(c *x509.Certificate) { c.NotAfter = now.Add(-time.Minute) },
		func(c *x509.Certificate) { c.Subject.CommonName = "Root" },
		func(c *x509.Certificate) { c.Subject.CommonName = "Twin" },
	}
	random := rand.New(rand.NewPCG(3, 4))
	quirk := func(c *x509.Certificate) {
		if i := random.IntN(2 * len(quirks)); i < len(quirks) {
			quirks[i](c)
		}
	}
	a, passed := admitter(root), 0
	const rounds = 400
	for round := range rounds {
		ca := root
		opts := x509.VerifyOptions{Roots: testca.Pool(root), Intermediates: x509.NewCertPool(), CurrentTime: now}
		for i := range random.IntN(4) {
			ca = ca.Intermediate(fmt.Sprint("CA ", i), testca.Options{Edit: quirk})
			opts.Intermediates.AddCert(ca.Cert)
		}
		c := ca.Issue(edited(quirk))
		chain := c.DER()[1:]
		slices.Reverse(chain)
		_, want := c.Leaf.Verify(opts)
		if _, got := a.Admit(c.Leaf.Raw, chain); (got == nil) != (want == nil) {
			t.Fatalf("round %d: got %v, but Go says %v\n%s", round, got, want, c.PEM())
		}
		if want == nil {
			admitted(t, a, c, chain, root)
			passed++
		}
	}
	if passed < rounds/5 || passed > rounds*4/5 {
		t.Errorf("%d of %d chains are valid, which tests one side only", passed, rounds)
	}
}
