package main

import (
	"bytes"
	"context"
	"crypto/x509"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/policy"
)

// A verdictReport is a verdict as get and check show it.
type verdictReport struct {
	Name       string          `json:"name"`
	Outcome    fpkitls.Outcome `json:"outcome,omitempty"`
	Reason     fpkitls.Reason  `json:"reason,omitempty"`
	ReportOnly bool            `json:"report_only,omitempty"`
	Detail     string          `json:"detail,omitempty"`
	Hint       string          `json:"hint,omitempty"`
	Rule       string          `json:"rule,omitempty"`
	Maps       []string        `json:"maps,omitempty"`

	Certificate *inventory.Certificate `json:"certificate,omitempty"`
	Root        string                 `json:"root,omitempty"`
	ForbiddenBy *authority             `json:"forbidden_by,omitempty"`
	Certifiers  []authority            `json:"certifiers,omitzero"` // nil unless asked for
	Warnings    []string               `json:"warnings,omitempty"`

	sentence, rulePlace string
}

// An authority is a certificate from the maps or the memory, with its CA.
type authority struct {
	CA          string                `json:"ca"`
	CAKey       policy.KeyHash        `json:"ca_key"`
	Certificate inventory.Certificate `json:"certificate"`
}

func describeAuthority(a *fpkitls.Authority) authority {
	return authority{CA: a.CA, CAKey: a.CAKey, Certificate: inventory.Describe(a.Certificate, a.ID)}
}

// report describes a verdict on a host. The certificates that came with the
// presented one serve to find its issuer.
func (c *client) report(v fpkitls.Verdict, host string, beside []*x509.Certificate) verdictReport {
	if v.Name == "" {
		v.Name = host // an IP address, which a handshake does not carry
	}
	r := verdictReport{
		Name: v.Name, Outcome: v.Outcome, Reason: v.Reason, ReportOnly: v.ReportOnly, Detail: v.Detail,
		Hint: hint(&v), Rule: v.Rule, Maps: v.Maps, Root: v.Root, sentence: v.String(),
	}
	if v.Rule != "" {
		r.rulePlace = c.ruleName(v.Name)
	}
	if v.Certificate != nil {
		if v.ID == (policy.ID{}) {
			v.ID = c.identify(v.Certificate, beside)
		}
		r.Certificate = new(inventory.Describe(v.Certificate, v.ID))
	}
	if v.Authority != nil {
		r.ForbiddenBy = new(describeAuthority(v.Authority))
	}
	return r
}

// identify returns a certificate's ID, or zero if its issuer is neither beside it nor a root.
func (c *client) identify(leaf *x509.Certificate, beside []*x509.Certificate) policy.ID {
	var issuer *x509.Certificate
	for _, ca := range beside {
		if bytes.Equal(ca.RawSubject, leaf.RawIssuer) && leaf.CheckSignatureFrom(ca) == nil {
			issuer = ca
			break
		}
	}
	if issuer == nil {
		chains, err := leaf.Verify(x509.VerifyOptions{Roots: c.roots.Pool(), CurrentTime: leaf.NotBefore})
		if err != nil {
			return policy.ID{}
		}
		issuer = chains[0][min(1, len(chains[0])-1)]
	}
	id, err := (&certs.Leaf{Certificate: leaf}).ID(issuer.RawSubjectPublicKeyInfo)
	if err != nil {
		return policy.ID{}
	}
	return id
}

func certifiersFlag(flags *pflag.FlagSet) *bool {
	return flags.Bool("certifiers", false, "on a pass, list the CAs that have certified the presented key")
}

// addCertifiers adds to a report of a pass. What goes wrong with that is a
// warning, for the verdict stands.
func (c *client) addCertifiers(ctx context.Context, v *fpkitls.Verifier, r *verdictReport, cert *x509.Certificate) {
	if r.Outcome == fpkitls.Refused || cert == nil {
		return
	}
	found, err := v.Certifiers(ctx, r.Name, cert)
	if err != nil {
		c.out.warn(strings.TrimPrefix(err.Error(), "fpki: "))
	} else {
		r.Certifiers = []authority{}
	}
	for i := range found {
		r.Certifiers = append(r.Certifiers, describeAuthority(&found[i]))
	}
}

// exit returns the error that gives the verdict's exit code.
func (r *verdictReport) exit() error {
	switch {
	case r.Outcome != fpkitls.Refused || r.ReportOnly:
		return nil
	case r.Reason == fpkitls.ReasonUnavailable:
		return cli.Exit(cli.Unreachable, nil)
	}
	return cli.Exit(cli.Refused, nil)
}

func (r *verdictReport) print(p *page) {
	p.line("%s", r.sentence)
	if r.Outcome == fpkitls.Refused {
		r.printRefusal(p)
		return
	}
	p.indented(func() {
		if r.Certifiers != nil && len(r.Certifiers) == 0 {
			p.line("no map or memory holds a certificate for this key yet")
		}
		for _, a := range r.Certifiers {
			p.line("key certified by %q in certificate %s, until %s", a.CA, a.Certificate.ID, stamp(a.Certificate.NotAfter))
		}
	})
}

func (r *verdictReport) printRefusal(p *page) {
	p.indented(func() {
		p.field("reason", "%s", r.Reason)
		if r.rulePlace != "" {
			p.field("rule", "%s", r.rulePlace)
		}
		if len(r.Maps) > 0 {
			p.field("maps", "%s", someOf(r.Maps))
		}
	})
	if r.Certificate != nil {
		p.line("Presented:")
		p.indented(func() { p.certificate(r.Certificate) })
	}
	if a := r.ForbiddenBy; a != nil {
		p.line("Forbidden by this certificate under %q:", a.CA)
		p.indented(func() { p.certificate(&a.Certificate) })
	}
	p.line("If it is legitimate:")
	p.indented(func() { p.prose("", r.Hint) })
}
