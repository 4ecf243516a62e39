package modeltest

import (
	"crypto"
	"crypto/x509/pkix"
	"slices"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// This file has the moves of CAs and owners.

func (h *history) issue(root *conformance.CA) {
	patterns := append(slices.Clone(h.hosts), h.domain, "*."+h.domain, "*."+h.domain, "*.a."+h.domain)
	spec := conformance.Spec{Names: slices.Compact([]string{pick(h, patterns...), pick(h, patterns...)}),
		NotBefore: h.now.Add(-61 * time.Minute), Lifetime: pick(h, 5*time.Hour, 30*time.Hour, 30*time.Hour), Precertificate: h.oneIn(3)}
	c := &certificate{number: len(h.certificates), issuer: root, names: spec.Names, paths: []*path{{cas: []*conformance.CA{root}}}}
	has := func(feature string, yes bool) bool {
		if yes {
			h.event("issue: "+feature, "")
		}
		return yes
	}
	h.note("certificate %d from %s for %v, for %s", c.number, root.Name(), c.names, spec.Lifetime)
	if has("intermediate", !h.oneIn(3)) {
		c.issuer = root.Intermediate(root.Name() + " Issuing")
		c.paths[0].cas = []*conformance.CA{c.issuer, root}
	}
	if !has("plain", h.oneIn(3) || root != h.Trusted && h.oneIn(2)) {
		c.policy = h.somePolicy()
		spec.Policy = c.policy
		h.event("issue: policy", "%s", must(c.policy.MarshalJSON()))
	}
	if has("same key", c.number > 0 && h.oneIn(4)) {
		other := pick(h, h.certificates...)
		h.note("as certificate %d", other.number)
		spec.Key = other.Key
	}
	if has("not valid yet", h.oneIn(10)) {
		spec.NotBefore = h.now.Add(39 * time.Minute)
	}
	if has("large", h.oneIn(4)) { // so that its page does not travel with the answer
		spec.Extensions = []pkix.Extension{{Id: []int{2, 999, 1}, Value: make([]byte, wire.MaxAttachedPage)}}
	}
	c.logged = c.issuer.Issue(spec)
	if c.Certificate = c.logged; has("precertificate", spec.Precertificate) {
		c.Certificate = c.logged.Final()
	}
	h.certificates = append(h.certificates, c)
	if !has("unfiled", h.oneIn(5)) {
		h.file(c, c.paths[0])
	}
}

func (h *history) somePolicy() *policy.Policy {
	p := new(policy.Policy)
	for range pick(h, 1, 1, 2) {
		inherited := !h.oneIn(3)
		switch h.rand.IntN(7) {
		case 0:
			p.Subdomains = &policy.Attribute[[]string]{Inherited: inherited, Value: []string{pick(h, "a.", "b.", "*.a.") + h.domain}}
		case 1, 3:
			p.WildcardForbidden = &policy.Attribute[bool]{Inherited: inherited, Value: !h.oneIn(4)}
		case 2:
			p.MaxLifetime = &policy.Attribute[time.Duration]{Inherited: inherited, Value: 5 * time.Hour}
		default:
			p.Issuers = conformance.OnlyIssuers(h.Trusted, pick(h, h.Trusted, h.Trusted, h.Standard, h.third)).Issuers
			p.Issuers.Value, p.Issuers.Inherited = slices.Compact(p.Issuers.Value), inherited
		}
	}
	return p
}

// file gives the honest maps a path that they do not have yet.
func (h *history) file(c *certificate, p *path) {
	if !p.filed.IsZero() {
		return
	}
	chain := append(c.logged.Chain[:1:1], p.intermediates()...)
	for _, l := range h.links {
		if err := l.Server.Add(h.t.Context(), rawChain(chain)); err != nil {
			h.fail("%s rejects certificate %d: %v", l.Name, c.number, err)
		}
	}
	p.filed = h.now
	h.filings++
}

// filedCertificate picks an unexpired certificate and sees that the maps have it.
func (h *history) filedCertificate(suits func(*certificate) bool) *certificate {
	list := slices.DeleteFunc(slices.Clone(h.certificates), func(c *certificate) bool { return !h.inDate(c) || !suits(c) })
	if len(list) == 0 {
		return nil
	}
	c := pick(h, list...)
	h.file(c, c.paths[0])
	return c
}

func (h *history) crossSign() {
	c := h.filedCertificate(func(c *certificate) bool { return len(c.paths) == 1 })
	if c == nil {
		return
	}
	by := pick(h, h.Trusted, h.Standard, h.third)
	if c.paths[0].index(by.KeyHash()) >= 0 {
		by = h.third
	}
	h.event("cross-sign by "+by.Name(), "the issuer of certificate %d", c.number)
	c.paths = append(c.paths, &path{cas: []*conformance.CA{by.CrossSign(c.issuer), by}})
	h.file(c, c.paths[1])
}

func signerKinds() []string { return []string{"its key", "its issuer", "its root", "a cross-signer"} }

func (h *history) revoke() {
	kind := pick(h, signerKinds()...)
	if kind == "a cross-signer" {
		h.crossSign()
	}
	c := h.filedCertificate(func(c *certificate) bool { return kind != "a cross-signer" || len(c.paths) > 1 })
	if c == nil {
		return
	}
	top := func(p *path) crypto.Signer { return p.cas[len(p.cas)-1].Key }
	key := map[string]crypto.Signer{"its key": c.Key, "its issuer": c.issuer.Key,
		"its root": top(c.paths[0]), "a cross-signer": top(c.paths[len(c.paths)-1])}[kind]
	s := must(pick(h, policy.Revoke, policy.RevokePolicy)(c.ID, key))
	h.event(s.Kind.String()+" by "+kind, "of certificate %d", c.number)
	h.submit(c, s)
}

// mayPublish leaves out standard CAs' certificates: clients do not read their rows for policies.
func (h *history) mayPublish(c *certificate) bool { return c.paths[0].index(h.high) >= 0 }

func (h *history) publish() {
	if c := h.filedCertificate(h.mayPublish); c != nil {
		h.publishFor(c)
	}
}

func (h *history) publishFor(c *certificate) {
	s := must(policy.Publish(c.ID, h.somePolicy(), uint64(len(c.statements)+1), c.Key))
	h.event("owner policy", "for certificate %d: %s", c.number, must(s.Policy.MarshalJSON()))
	h.submit(c, s)
}

func (h *history) submit(c *certificate, s *policy.Statement) {
	for _, l := range h.links {
		if err := l.Server.AddStatement(h.t.Context(), s); err != nil {
			h.fail("%s rejects the statement: %v", l.Name, err)
		}
	}
	c.statements = append(c.statements, &statement{fact{filed: h.now}, s})
	h.filings++
}
