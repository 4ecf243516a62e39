package admit_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/policy"
)

var (
	now    = time.Now()
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})
	site   = testca.Spec{Names: []string{"www.example.com"}}
)

func admitter(roots ...*testca.CA) *admit.Admitter {
	config := admit.Config{
		Now:   func() time.Time { return now },
		Files: func(p string) bool { return !names.Within(p, "example.org") },
	}
	for _, ca := range roots {
		config.Roots = append(config.Roots, ca.Cert)
	}
	return admit.New(config)
}

func cause(err error) admit.Cause {
	if skip := new(admit.Skip); errors.As(err, &skip) {
		return skip.Cause
	}
	return 0
}

// admitted checks that c is filed under exactly these CAs, by paths that hold.
func admitted(t *testing.T, a *admit.Admitter, c *testca.Cert, chain [][]byte, under ...*testca.CA) *admit.Certificate {
	t.Helper()
	got, err := a.Admit(c.Leaf.Raw, chain)
	if err != nil {
		t.Fatal(err)
	}
	if got.ID != c.ID() || got.Issuer != c.Issuer.KeyHash() || len(got.Paths) != len(under) {
		t.Fatalf("got ID %v and %d paths, want %v and %d", got.ID, len(got.Paths), c.ID(), len(under))
	}
	for _, p := range got.Paths {
		if !slices.ContainsFunc(under, func(ca *testca.CA) bool { return ca.KeyHash() == p.CA }) || policy.HashKey(p.Anchor) != p.CA {
			t.Errorf("filed under %v", p.CA)
		}
		from, _ := got.Leaf.Window(p.Intermediates)
		if err := got.Leaf.Verify(p.Intermediates, p.Anchor, from); err != nil {
			t.Error(err)
		}
	}
	return got
}

func edited(edit func(*x509.Certificate)) testca.Spec {
	return testca.Spec{Names: site.Names, Edit: edit}
}

func forClients(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }

func unknownCritical(c *x509.Certificate) {
	c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true})
}

func below(ca *testca.CA, depth int) *testca.CA {
	for i := range depth {
		ca = ca.Intermediate(fmt.Sprint("Level ", i), testca.Options{})
	}
	return ca
}

func TestCauses(t *testing.T) {
	testenv.Stated(t, "Intermediates on a path", admit.MaxIntermediates)
	defer testenv.Cap(t, 32<<20)()
	under := func(opts testca.Options) *testca.CA { return root.Intermediate("Special", opts) }
	named := func(names ...string) *testca.Cert { return issuer.Issue(testca.Spec{Names: names}) }
	last := under(testca.Options{Edit: func(c *x509.Certificate) { c.MaxPathLenZero = true }})
	constrained := under(testca.Options{Permitted: []string{"example.com"}})
	signer := constrained.Intermediate("Signer", testca.Options{PrecertSigner: true})
	forged := &testca.CA{Cert: &x509.Certificate{RawSubject: issuer.Cert.RawSubject}, Key: root.Key}
	for name, c := range map[string]struct {
		cert  *testca.Cert
		extra *testca.CA
		want  admit.Cause
	}{
		"plain":                 {cert: issuer.Issue(site)},
		"from the root":         {cert: root.Issue(site)},
		"unknown root":          {cert: testca.NewRoot("Other", testca.Options{}).Issue(site), want: admit.NoChain},
		"the root's namesake":   {cert: testca.NewRoot("Root", testca.Options{}).Issue(site), want: admit.NoChain},
		"forged":                {cert: forged.Issue(site), extra: issuer, want: admit.BadSignature},
		"not yet valid":         {cert: issuer.Issue(testca.Spec{Names: site.Names, NotBefore: now.Add(time.Hour)})},
		"expired":               {cert: issuer.Issue(testca.Spec{Names: site.Names, NotAfter: now.Add(-time.Minute)}), want: admit.Expired},
		"issuer not yet valid":  {cert: under(testca.Options{NotBefore: now.Add(time.Hour)}).Issue(site)},
		"issuer expired":        {cert: under(testca.Options{NotAfter: now.Add(-time.Minute)}).Issue(site), want: admit.Expired},
		"only an address":       {cert: named("192.0.2.1"), want: admit.NoName},
		"outside the names":     {cert: named("a.example.org"), want: admit.OutsideNames},
		"inside by common name": {cert: issuer.Issue(testca.Spec{Names: []string{"a.example.org"}, CommonName: "example.com"})},
		"for clients":           {cert: issuer.Issue(edited(forClients)), want: admit.NotForServers},
		"issuer for clients":    {cert: under(testca.Options{Edit: forClients}).Issue(site), want: admit.NotForServers},
		"critical extension":    {cert: issuer.Issue(edited(unknownCritical)), want: admit.InvalidChain},
		"CA with a host name":   {cert: issuer.Issue(edited(func(c *x509.Certificate) { c.IsCA = true }))},
		"CA":                    {cert: issuer.Issue(edited(func(c *x509.Certificate) { c.IsCA, c.DNSNames = true, nil })), want: admit.CACertificate},
		"issuer is no CA":       {cert: under(testca.Options{Edit: func(c *x509.Certificate) { c.IsCA = false }}).Issue(site), want: admit.NoChain},
		"within path length":    {cert: last.Issue(site)},
		"past path length":      {cert: below(last, 1).Issue(site), want: admit.InvalidChain},
		"permitted":             {cert: constrained.Issue(site)},
		"not permitted":         {cert: constrained.Issue(testca.Spec{Names: []string{"example.net"}}), want: admit.InvalidChain},
		"signer, permitted":     {cert: signer.Issue(testca.Spec{Names: site.Names, Precert: true})},
		"signer, not permitted": {cert: signer.Issue(testca.Spec{Names: []string{"example.net"}, Precert: true}), want: admit.InvalidChain},
		"signer, final":         {cert: signer.Issue(site), want: admit.NotForServers},
		"deepest":               {cert: below(root, admit.MaxIntermediates).Issue(site)},
		"too deep":              {cert: below(root, admit.MaxIntermediates+1).Issue(site), want: admit.OverLimit},
		"too large":             {cert: issuer.Issue(testca.Spec{Names: site.Names, Padding: admit.MaxSize}), want: admit.OverLimit},
	} {
		t.Run(name, func(t *testing.T) {
			chain := c.cert.DER()[1:]
			if c.extra != nil {
				chain = append(chain, c.extra.Cert.Raw)
			}
			a := admitter(root)
			for range 2 { // the second time from the caches
				if c.want == 0 {
					admitted(t, a, c.cert, chain, root)
				} else if _, err := a.Admit(c.cert.Leaf.Raw, chain); cause(err) != c.want {
					t.Errorf("got %v, want %v", err, c.want)
				}
			}
		})
	}
}

func TestOneBadNameCostsNoOther(t *testing.T) {
	c := issuer.Issue(testca.Spec{Names: []string{"a..b", "WWW.Example.com", "*.example.com", "a.example.org"}, CommonName: "example.net"})
	got := admitted(t, admitter(root), c, c.DER()[1:], root)
	if want := []string{"*.example.com", "example.net", "www.example.com"}; !slices.Equal(got.Names, want) {
		t.Errorf("got %q, want %q", got.Names, want)
	}
}

func TestPrecertificateIsItsFinalCertificate(t *testing.T) {
	a := admitter(root)
	for _, ca := range []*testca.CA{issuer, issuer.Intermediate("Signer", testca.Options{PrecertSigner: true})} {
		precert := ca.Issue(testca.Spec{Names: site.Names, Precert: true})
		final := precert.Final()
		if admitted(t, a, precert, precert.DER()[1:], root).ID != admitted(t, a, final, final.DER()[1:], root).ID {
			t.Errorf("two IDs from %s", ca.Cert.Subject)
		}
	}
}

func TestSkipIsSafeToPrint(t *testing.T) {
	skip := &admit.Skip{Cause: admit.InvalidChain, Err: errors.New("\x1b[2J" + strings.Repeat("x", 5000))}
	if text := skip.Error(); strings.Contains(text, "\x1b") || len(text) > 500 || !strings.HasPrefix(text, "invalid chain: ") {
		t.Errorf("got %q", text)
	}
}

func FuzzAdmit(f *testing.F) {
	// Each fuzzing process must come to the same keys and the same ID.
	key := func(seed byte) ed25519.PrivateKey {
		return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	}
	root := testca.NewRoot("Root", testca.Options{Key: key(1)})
	issuer := root.Intermediate("Issuer", testca.Options{Key: key(2)})
	c := issuer.Issue(testca.Spec{Names: site.Names, Key: key(3), Serial: big.NewInt(1), NotBefore: root.Cert.NotBefore, NotAfter: root.Cert.NotAfter})
	f.Add(c.Leaf.Raw, issuer.Cert.Raw)
	f.Add([]byte("junk"), []byte{})
	a := admitter(root)
	f.Fuzz(func(t *testing.T, leaf, ca []byte) {
		got, err := a.Admit(leaf, [][]byte{ca})
		if err != nil && cause(err) == 0 {
			t.Errorf("%v has no cause", err)
		} else if err == nil && got.ID != c.ID() {
			t.Error("admitted what the CA did not sign")
		}
	})
}
