package modeltest

import (
	"crypto/x509/pkix"
	"slices"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

func lies() []string {
	return []string{"hides all", "unsigned policy", "standard CA's policy", "forged revocation", "forged owner policy",
		"standard CA's revocation", "suffix flag", "CRL entry", "missing pages", "partial members", "two heads"}
}

// lie has the dishonest map sign a new tale. It always hides the genuine statements,
// and shows genuine certificates only as it pleases.
func (h *history) lie() {
	if h.liar != nil {
		h.tell(pick(h, lies()...), pick(h, lies()...), pick(h, lies()...))
	}
}

func (h *history) tell(untruths ...string) {
	told := map[string]bool{}
	for _, what := range untruths {
		told[what] = true
		h.event("lie: "+what, "")
	}
	t := &tale{suffix: map[string]bool{}, noPages: told["missing pages"], fork: told["two heads"]}
	for _, c := range h.certificates {
		if told["hides all"] || len(untruths) > 1 && h.oneIn(4) {
			continue
		}
		for _, p := range c.paths {
			m := member(c.logged.Chain[0].Raw, p)
			m.Partial, m.Listed = told["partial members"], told["CRL entry"] && !h.oneIn(3)
			h.liar.listed[c.ID] = h.liar.listed[c.ID] || m.Listed
			m.Statements = h.falseStatements(c, told)
			t.add(c.names, p.cas[len(p.cas)-1].KeyHash(), c.ID, m)
			if told["standard CA's revocation"] { // with a path that has its signer on it
				cross := &path{cas: []*conformance.CA{h.third.CrossSign(c.issuer), h.third}}
				m.Chains, m.Anchor = member(nil, cross).Chains, h.third.Certificate.RawSubjectPublicKeyInfo
				t.add(c.names, h.third.KeyHash(), c.ID, m)
				cross.cas = append(cross.cas, h.Trusted) // which never signed it
				m.Chains, m.Anchor = member(nil, cross).Chains, h.Trusted.Certificate.RawSubjectPublicKeyInfo
				t.add(c.names, h.high, c.ID, m)
			}
		}
	}
	h.falsePolicies(t, told)
	if told["suffix flag"] {
		t.suffix[h.domain], t.suffix["a."+h.domain] = true, h.oneIn(2)
	}
	h.liar.loosened = h.liar.loosened || told["suffix flag"] || told["CRL entry"] && h.liar.believed
	h.liar.tell(t, h.hosts, h.now)
}

func member(leaf []byte, p *path) wire.Member {
	return wire.Member{Certificate: leaf, Anchor: p.cas[len(p.cas)-1].Certificate.RawSubjectPublicKeyInfo,
		Chains: [][][]byte{rawChain(p.intermediates())}}
}

func (h *history) falseStatements(c *certificate, told map[string]bool) (list [][]byte) {
	revoke := pick(h, policy.Revoke, policy.RevokePolicy)
	forge := func(s *policy.Statement, signer policy.KeyHash) {
		s.Signer = signer
		list = append(list, s.Marshal())
	}
	if told["forged revocation"] {
		forge(must(revoke(c.ID, h.third.Key)), pick(h, c.key(), c.issuer.KeyHash(), h.high))
	}
	if told["forged owner policy"] {
		forge(must(policy.Publish(c.ID, h.somePolicy(), 1000, h.third.Key)), pick(h, c.key(), c.key(), h.third.KeyHash()))
	}
	if told["standard CA's revocation"] { // genuine, so it holds where that CA has a say
		s := must(revoke(c.ID, h.third.Key))
		c.statements = append(c.statements, &statement{Statement: s})
		list = append(list, s.Marshal())
	}
	return list
}

// falsePolicies adds certificates whose policy would refuse everything.
func (h *history) falsePolicies(t *tale, told map[string]bool) {
	names, forbidding := slices.Clone(h.hosts), conformance.OnlyIssuers()
	from := h.now.Add(-time.Hour)
	asHigh := &path{cas: []*conformance.CA{h.Trusted}}
	if told["unsigned policy"] {
		c := h.impostor.Issue(testca.Spec{Names: names, NotBefore: from, Extensions: []pkix.Extension{must(forbidding.Extension())}})
		t.add(names, h.high, c.ID(), member(c.Leaf.Raw, asHigh))
	}
	if told["standard CA's policy"] {
		c := h.third.Issue(conformance.Spec{Names: names, NotBefore: from, Policy: forbidding})
		own := member(c.Chain[0].Raw, &path{cas: []*conformance.CA{h.third}})
		t.add(names, h.third.KeyHash(), c.ID, own)
		t.add(names, h.high, c.ID, pick(h, own, member(c.Chain[0].Raw, asHigh),
			member(c.Chain[0].Raw, &path{cas: []*conformance.CA{h.third, h.Trusted}})))
	}
}
