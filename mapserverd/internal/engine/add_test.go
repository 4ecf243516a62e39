package engine

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
)

func TestOutcomes(t *testing.T) {
	root, other := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Other", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root, other)})
	precert := issuer.Issue(testca.Spec{Names: []string{"www.example.com"}, Precert: true})
	final := precert.Final()
	for i, step := range []struct {
		cert *testca.Cert
		via  *testca.CA
		want Outcome
	}{
		{final, issuer, Added},
		{final, issuer, Duplicate},
		{precert, issuer, Duplicate},
		{final, root.CrossSign(issuer), Extended},
		{final, other.CrossSign(issuer), Extended},
	} {
		if got := m.add(step.cert, step.via); got != step.want {
			t.Errorf("step %d: %v, want %v", i, got, step.want)
		}
	}
	for ca, chains := range map[*testca.CA]int{root: 2, other: 1} {
		members := m.items(m.row("www.example.com", ca).Certificates).Members
		if len(members) != 1 || len(members[0].Chains) != chains || !bytes.Equal(members[0].Anchor, ca.SPKI()) ||
			len(members[0].Certificate) != min(len(precert.Leaf.Raw), len(final.Leaf.Raw)) {
			t.Errorf("under %s: %d members, want the shorter form with %d chains", ca.Cert.Subject, len(members), chains)
		}
	}
}

func TestAddRefusesWhatAnotherMapAdmitted(t *testing.T) {
	root, other := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Other", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root), Names: []string{"example.com"}})
	wide := admit.New(admit.Config{Roots: rootsOf(root, other)})
	for cert, want := range map[*testca.Cert]error{
		issue(root, "example.com"):  nil,
		issue(root, "other.com"):    ErrOutside,
		issue(other, "example.com"): ErrOutside,
	} {
		err := m.Update(func(tx *Tx) error {
			_, err := tx.Add(must(wide.Admit(cert.Leaf.Raw, nil)))
			return err
		})
		if !errors.Is(err, want) {
			t.Errorf("%v from %v: %v, want %v", cert.Leaf.DNSNames, cert.Leaf.Issuer, err, want)
		}
	}
}

func TestChainLimit(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	cert := issue(issuer, "example.com")
	var versions []*testca.CA
	for range wire.MaxChains + 2 {
		versions = append(versions, root.CrossSign(issuer))
	}
	opts := Options{Roots: rootsOf(root), Salt: &testSalt}
	forward, backward := newMap(t, opts), newMap(t, opts)
	for i := range versions {
		forward.add(cert, versions[i])
		backward.add(cert, versions[len(versions)-1-i])
		member := forward.items(forward.row("example.com", root).Certificates).Members[0]
		if len(member.Chains) != min(i+1, wire.MaxChains) || member.Partial != (i >= wire.MaxChains) {
			t.Errorf("after %d chains: %d kept, partial %t", i+1, len(member.Chains), member.Partial)
		}
	}
	if forward.Head().Root != backward.Head().Root {
		t.Error("the root depends on the order of the chains")
	}
}

func TestSizeLimit(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	for i, c := range []struct {
		padding, chains  int
		partial, omitted bool
	}{
		{wire.MaxItem - 4000, 4, false, false},
		{wire.MaxItem - 1200, 1, true, false},
		{wire.MaxItem, 1, true, true},
	} {
		name := fmt.Sprintf("n%d.example.com", i)
		cert := issuer.Issue(testca.Spec{Names: []string{name}, Padding: c.padding})
		for range 4 {
			m.add(cert, root.CrossSign(issuer))
		}
		got := m.items(m.row(name, root).Certificates).Members[0]
		if len(got.Chains) != c.chains || got.Partial != c.partial || (len(got.Certificate) == 0) != c.omitted {
			t.Errorf("%+v: %d chains, partial %t, %d bytes", c, len(got.Chains), got.Partial, len(got.Certificate))
		}
	}
}
