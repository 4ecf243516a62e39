package verdict

import (
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
)

// presented is the server's certificate with the chains that the rule leaves it.
type presented struct {
	*evidence.Chain // any of them, for what they have in common
	chains          []*evidence.Chain
	// selfAnchored is set for a certificate that is itself a root. Its chain
	// ends at its own key, which is no CA above it.
	selfAnchored bool
}

// chainsTo reports whether one of keys lies above the leaf on a remaining chain.
func (p *presented) chainsTo(keys []policy.KeyHash) bool {
	return !p.selfAnchored && slices.ContainsFunc(p.chains, func(c *evidence.Chain) bool { return c.HasAny(keys) })
}

func screen(in *Input) (p *presented, r Result, decided bool) {
	if len(in.Chains) == 0 || slices.ContainsFunc(in.Chains, func(c []*x509.Certificate) bool { return len(c) == 0 }) {
		return nil, Result{Outcome: Refused, Reason: Chain,
			Detail: "its chain was not verified, as happens under InsecureSkipVerify"}, true
	}
	if in.Rule == nil {
		return nil, Result{Outcome: Exempt, Detail: "no rule applies to the name"}, true
	}
	p = &presented{selfAnchored: true}
	var distrusted []string
	for _, path := range in.Chains {
		c, err := presentedChain(path)
		if err != nil {
			return nil, Result{Outcome: Refused, Reason: Chain, Detail: err.Error()}, true
		}
		r.ID = c.ID
		if label, found := distrustedKey(in, c); found {
			distrusted = append(distrusted, label)
			continue
		}
		p.chains, p.selfAnchored = append(p.chains, c), p.selfAnchored && len(path) == 1
	}
	if len(p.chains) == 0 {
		return nil, Result{Outcome: Refused, Reason: Distrusted, ID: r.ID,
			Detail: fmt.Sprintf("%s distrusts %q", ruleName(in), slices.Min(distrusted))}, true
	}
	// The order of verified chains is not defined, and must not show in a verdict.
	slices.SortFunc(p.chains, compareChains)
	p.Chain = p.chains[0]
	if p.chainsTo(in.Rule.Exempt) {
		return nil, Result{Outcome: Exempt, ID: p.ID, Detail: ruleName(in) + " exempts its CA"}, true
	}
	return p, Result{ID: p.ID}, false
}

func presentedChain(path []*x509.Certificate) (*evidence.Chain, error) {
	top := len(path) - 1
	return evidence.NewChain(&certs.Leaf{Certificate: path[0]}, path[min(1, top):top], path[top].RawSubjectPublicKeyInfo)
}

// distrustedKey returns the name of a distrusted key that c holds.
func distrustedKey(in *Input, c *evidence.Chain) (label string, found bool) {
	for i, key := range c.Keys {
		if slices.Contains(in.Rule.Distrusted, key) {
			return c.Label(i), true
		}
	}
	if slices.Contains(in.Rule.Distrusted, c.Key) {
		return c.Key.String(), true
	}
	return "", false
}

func compareChains(a, b *evidence.Chain) int {
	return slices.CompareFunc(a.Keys, b.Keys, func(a, b policy.KeyHash) int { return slices.Compare(a[:], b[:]) })
}

// admit enters the presented certificate among the known ones, and remembers it
// if it is highly trusted. The server has not yet proven that it holds the key,
// but a CA has signed all that is kept.
func (j *judge) admit(p *presented) {
	if p.selfAnchored {
		return
	}
	for _, c := range p.chains {
		for _, high := range j.addChecked(c) {
			j.learnChain(high)
		}
	}
}
