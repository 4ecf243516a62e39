package engine

import (
	"errors"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

func TestStatementRefusals(t *testing.T) {
	root, other := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Other", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root, other)})
	cert, unknown := issue(root, "example.com"), issue(root, "example.com")
	m.add(cert)
	id := cert.ID()
	forged := must(policy.Revoke(unknown.ID(), root.Key))
	forged.ID = id
	for _, c := range []struct {
		name      string
		statement *policy.Statement
		outcome   Outcome
		err       error
	}{
		{"unknown certificate", must(policy.Revoke(unknown.ID(), root.Key)), 0, ErrUnknownCertificate},
		{"another CA", must(policy.Revoke(id, other.Key)), 0, ErrWrongSigner},
		{"signed for another ID", forged, 0, ErrWrongSigner},
		{"policy from the CA", must(policy.Publish(id, lifetimePolicy(1), 5, root.Key)), 0, ErrWrongSigner},
		{"policy from the owner", must(policy.Publish(id, lifetimePolicy(1), 5, cert.Key)), Added, nil},
		{"the same, signed again", must(policy.Publish(id, lifetimePolicy(1), 5, cert.Key)), Duplicate, nil},
		{"lower sequence", must(policy.Publish(id, lifetimePolicy(2), 4, cert.Key)), 0, ErrStaleSequence},
		{"higher sequence", must(policy.Publish(id, lifetimePolicy(2), 6, cert.Key)), Added, nil},
		{"its CA", must(policy.Revoke(id, root.Key)), Added, nil},
		{"its CA again", must(policy.Revoke(id, root.Key)), Duplicate, nil},
	} {
		before := m.Head().Root
		outcome, err := m.state(c.statement)
		if outcome != c.outcome || !errors.Is(err, c.err) {
			t.Errorf("%s: %v, %v; want %v, %v", c.name, outcome, err, c.outcome, c.err)
		}
		if changed := m.Head().Root != before; outcome != Duplicate && changed != (outcome == Added) {
			t.Errorf("%s: the root changed: %t", c.name, changed)
		}
	}
}

func TestCrossSignerCannotRevokeAPolicyAway(t *testing.T) {
	high, standard := testca.NewRoot("High", testca.Options{}), testca.NewRoot("Standard", testca.Options{})
	issuer := high.Intermediate("Issuer", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(high, standard)})
	cert := issuer.Issue(testca.Spec{Names: []string{"example.com"}, Extensions: policyExtension()})
	m.add(cert)
	before := m.row("example.com", high)

	m.add(cert, standard.CrossSign(issuer))
	must(m.state(must(policy.Revoke(cert.ID(), standard.Key))))
	if got := m.row("example.com", standard); got.Revocations.Count != 1 || got.Policies.Count != 0 {
		t.Errorf("the signer's own row is %+v", got)
	}
	if got := m.row("example.com", high); got != before || got.Policies.Count != 1 {
		t.Errorf("the other row went from %+v to %+v", before, got)
	}

	// Once the high CA has put that key below itself, the statement holds there too.
	m.add(cert, standard.CrossSign(issuer), high.CrossSign(standard))
	if got := m.row("example.com", high); got.Revocations.Count != 1 || got.Policies.Count != 0 {
		t.Errorf("with the signer on its chain, the row is %+v", got)
	}
}

func TestPoliciesWithOneSequenceNumberHaveOneWinner(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	cert := issue(root, "example.com")
	a, b := must(policy.Publish(cert.ID(), lifetimePolicy(1), 1, cert.Key)), must(policy.Publish(cert.ID(), lifetimePolicy(2), 1, cert.Key))
	var maps []*testMap
	stale := 0
	for _, order := range [][]*policy.Statement{{a, b}, {b, a}} {
		m := newMap(t, Options{Roots: rootsOf(root), Salt: &testSalt})
		m.add(cert)
		must(m.state(order[0]))
		if _, err := m.state(order[1]); errors.Is(err, ErrStaleSequence) {
			stale++
		}
		maps = append(maps, m)
	}
	if same := maps[0].Head().Root == maps[1].Head().Root; !same || stale != 1 {
		t.Errorf("same root: %t; %d were stale", same, stale)
	}
}
