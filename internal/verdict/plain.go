package verdict

import (
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// Plain gives the verdict on a request in the clear: it is refused if a valid
// certificate from a CA in roots (nil for the system's), or from a highly
// trusted one, covers the name. Whether to upgrade it then is the caller's business.
func Plain(in *Input, roots *x509.CertPool) Result {
	switch {
	case in.Rule == nil:
		return Result{Outcome: Exempt, Detail: "no rule applies to the name"}
	case in.Rule.PlainHTTP == trustpkg.Allow:
		return Result{Outcome: Exempt, Detail: ruleName(in) + " allows plain HTTP"}
	}
	j := newJudge(in)
	if c := j.findCovering(roots); c != nil {
		j.learnChain(c)
		j.refuse(PlainHTTP, fmt.Sprintf("%s forbids it, as there is %s", ruleName(in), j.certificateName(c, j.Name)), c)
	} else {
		j.conclude()
	}
	return j.finish()
}

func (j *judge) findCovering(roots *x509.CertPool) (found *evidence.Chain) {
	slots := j.covering()
	// search tries candidates until one serves or its CA proves to be untrusted.
	search := func(candidates []*known, src *source) (untrusted bool) {
		for _, k := range candidates {
			c := j.validChain(k, func(c *evidence.Chain) bool {
				_, covers := j.slotOf(c, slots)
				return covers
			})
			if c == nil {
				continue
			}
			if !j.endsHigh(c) && !src.passes(func() error { return j.trusted(c, roots) }) {
				if src != nil {
					return true
				}
				continue
			}
			if s, _ := j.slotOf(c, slots); j.inForce(k, c, s) {
				found = c
				break
			}
		}
		return false
	}
	search(j.order, nil)
	for _, s := range slots {
		for src, row := range j.rows(s) {
			if slices.Contains(j.Rule.Distrusted, row.CA) {
				continue
			}
			// Of a standard CA's list one page is enough: those in force come first,
			// and a CA that hides its own certificates might as well not have issued them.
			visit := func(page *evidence.Page) bool {
				return !search(j.addMembers(src, row, page), src) && found == nil && j.isHigh(row.CA)
			}
			for _, list := range []wire.List{row.Policies, row.Certificates} {
				if found != nil {
					return found
				}
				if j.Evidence.Pages[list.Page] != nil || !j.needsFrom(src) {
					j.read(list, reading{src: src, visit: visit})
				}
			}
		}
	}
	return found
}

// needsFrom reports whether a page of src is wanted already. One certificate is
// all that is looked for, so its other lists can wait.
func (j *judge) needsFrom(src *source) bool {
	return slices.ContainsFunc(j.result.Needs, func(n evidence.Need) bool { return n.Answer == src.Answer })
}

// trusted checks that a sound chain leads to one of roots. It starts at the
// issuer where it can, as the system's verifier does not read precertificates.
func (j *judge) trusted(c *evidence.Chain, roots *x509.CertPool) error {
	opts := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), CurrentTime: j.Now,
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, ca := range c.Intermediates {
		opts.Intermediates.AddCert(ca)
	}
	start := *c.Leaf.Certificate
	start.UnhandledCriticalExtensions = c.Leaf.Unhandled()
	if len(c.Intermediates) > 0 {
		start = *c.Intermediates[0]
	} else if c.Leaf.Signer != nil {
		start = *c.Leaf.Signer
	}
	_, err := start.Verify(opts)
	return err
}
