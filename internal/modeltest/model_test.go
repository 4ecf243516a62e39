package modeltest

import (
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/policy"
)

// A fact is something genuinely signed: a path to a root, or a statement.
type fact struct {
	filed     time.Time // with the honest maps; zero if it never was
	presented bool      // by a server, in a handshake
}

// A view is the facts that somebody knows.
type view func(*fact) bool

func everything(*fact) bool { return true }
func nothing(*fact) bool    { return false }

type certificate struct {
	*conformance.Certificate
	number     int
	logged     *conformance.Certificate // itself, or its precertificate
	issuer     *conformance.CA
	names      []string
	policy     *policy.Policy
	paths      []*path
	statements []*statement
}

type path struct {
	fact
	cas []*conformance.CA // from the issuer to a root
}

type statement struct {
	fact
	*policy.Statement
}

// A handshake is a certificate as one server presents it.
type handshake struct {
	name string
	*certificate
	sent []*path
}

// A model is all that has been signed for one domain, and the rule for it.
type model struct {
	now                        time.Time
	high                       policy.KeyHash
	noDowngrade, ownerPolicies bool
	certificates               []*certificate
}

func (c *certificate) key() policy.KeyHash {
	return policy.HashKey(c.Chain[0].RawSubjectPublicKeyInfo)
}

func (c *certificate) covers(name string) bool {
	return slices.Contains(c.names, name) || slices.Contains(c.names, "*."+parent(name))
}

func (c *certificate) coversAncestor(name string) bool {
	return name != "" && (c.covers(parent(name)) || c.coversAncestor(parent(name)))
}

func parent(name string) string {
	_, above, _ := strings.Cut(name, ".")
	return above
}

func (p *path) index(key policy.KeyHash) int {
	return slices.IndexFunc(p.cas, func(ca *conformance.CA) bool { return ca.KeyHash() == key })
}

func (p *path) intermediates() (list []*x509.Certificate) {
	for _, ca := range p.cas[:len(p.cas)-1] {
		list = append(list, ca.Certificate)
	}
	return list
}

func (s handshake) chainsTo(key policy.KeyHash) bool {
	return slices.ContainsFunc(s.sent, func(p *path) bool { return p.index(key) >= 0 })
}

func (m *model) inDate(c *certificate) bool {
	return !m.now.Before(c.Chain[0].NotBefore) && !m.now.After(c.Chain[0].NotAfter)
}

func (m *model) highPath(c *certificate, known view) *path {
	for _, p := range c.paths {
		if known(&p.fact) && p.index(m.high) >= 0 {
			return p
		}
	}
	return nil
}

// ended reports whether a revocation of a kind holds: by the certificate's own key,
// by the highly trusted CA or one below it, or by a CA on a path that was sent.
func (m *model) ended(c *certificate, kind policy.Kind, known view, sent []*path) bool {
	high := m.highPath(c, known)
	return slices.ContainsFunc(c.statements, func(s *statement) bool {
		underHigh := high != nil && high.index(s.Signer) >= 0 && high.index(s.Signer) <= high.index(m.high)
		return s.Kind == kind && known(&s.fact) && (s.Signer == c.key() || underHigh || handshake{sent: sent}.chainsTo(s.Signer))
	})
}

func (m *model) isAuthority(c *certificate, pro, contra view) bool {
	return m.inDate(c) && m.highPath(c, pro) != nil && !m.ended(c, policy.Revocation, contra, nil)
}

func (m *model) policies(c *certificate, pro, contra view, sent []*path) (list []*policy.Policy) {
	if m.ended(c, policy.PolicyRevocation, contra, sent) {
		return nil
	}
	if c.policy != nil {
		list = append(list, c.policy)
	}
	for _, s := range c.statements {
		replaced := slices.ContainsFunc(c.statements, func(t *statement) bool { return t.Sequence > s.Sequence && contra(&t.fact) })
		if m.ownerPolicies && s.Kind == policy.OwnerPolicy && pro(&s.fact) && !replaced {
			list = append(list, s.Policy)
		}
	}
	return list
}

// conflicts returns the reasons to refuse a valid chain, in the order in which they
// are checked. What speaks against it is taken from tight, and what speaks for it from loose.
func (m *model) conflicts(s handshake, tight, loose view) []fpkitls.Reason {
	found := map[fpkitls.Reason]bool{fpkitls.ReasonRevoked: m.ended(s.certificate, policy.Revocation, tight, s.sent)}
	for _, p := range m.policies(s.certificate, tight, loose, s.sent) {
		s.breaches(p, s.certificate, found)
	}
	certified, sameKey := false, false
	for _, c := range m.certificates {
		if m.isAuthority(c, tight, loose) {
			certified = certified || c.covers(s.name)
			for _, p := range m.policies(c, tight, loose, nil) {
				s.breaches(p, c, found)
			}
		}
		sameKey = sameKey || c.covers(s.name) && c.key() == s.key() && m.isAuthority(c, loose, tight)
	}
	found[fpkitls.ReasonDowngrade] = m.noDowngrade && certified && !sameKey && !s.chainsTo(m.high)
	return slices.DeleteFunc(conflictReasons(), func(r fpkitls.Reason) bool { return !found[r] })
}

func conflictReasons() []fpkitls.Reason {
	return []fpkitls.Reason{fpkitls.ReasonRevoked, fpkitls.ReasonIssuer, fpkitls.ReasonSubdomain,
		fpkitls.ReasonWildcard, fpkitls.ReasonLifetime, fpkitls.ReasonDowngrade}
}

// breaches notes the attributes of a certificate's policy that the handshake breaks.
func (s handshake) breaches(p *policy.Policy, of *certificate, found map[fpkitls.Reason]bool) {
	applies := func(inherited bool) bool { return of.covers(s.name) || inherited && of.coversAncestor(s.name) }
	lists := func(pattern string) bool {
		return pattern == s.name || pattern[0] == '*' && strings.HasSuffix(s.name, pattern[1:])
	}
	if a := p.Issuers; a != nil && applies(a.Inherited) && !slices.ContainsFunc(a.Value, s.chainsTo) {
		found[fpkitls.ReasonIssuer] = true
	}
	if a := p.Subdomains; a != nil && applies(a.Inherited) && !slices.ContainsFunc(a.Value, lists) && !slices.Contains(of.names, s.name) {
		found[fpkitls.ReasonSubdomain] = true
	}
	if a := p.WildcardForbidden; a != nil && applies(a.Inherited) && a.Value && slices.Contains(s.names, "*."+parent(s.name)) {
		found[fpkitls.ReasonWildcard] = true
	}
	if a := p.MaxLifetime; a != nil && applies(a.Inherited) && s.Chain[0].NotAfter.Sub(s.Chain[0].NotBefore) > a.Value {
		found[fpkitls.ReasonLifetime] = true
	}
}
