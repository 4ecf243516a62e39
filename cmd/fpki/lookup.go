package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/inventory"
)

func newLookup(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lookup --trust FILE NAME",
		Short: "Show all that the maps prove about a name",
		Long: `Show the certificates, policies and revocations that each map holds for a name,
its wildcard and its ancestors, with proofs and signatures checked. Every map of
the name's rule is asked, or every map in the package if it has no rule. The
exit code is 3 if none of them answers in full.`,
		Example: `  fpki lookup --trust trust.yaml api.example.com
  fpki lookup --trust trust.yaml --limit 1000 --json example.com`,
		Args: cli.Args("NAME"),
	}
	s := &survey{client: newClient(cmd, out)}
	cmd.Flags().IntVar(&s.limit, "limit", 20, "list at most `N` certificates of each CA for each name; all are counted")
	replyTimeoutFlag(cmd, &s.timeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if s.limit < 0 {
			return cli.Usagef(cmd, "--limit is negative")
		}
		if err := s.aim(cmd, args[0]); err != nil {
			return err
		}
		report := lookupReport{Name: s.name, Limit: s.limit, rulePlace: s.ruleName(s.name)}
		if rule := s.trust.RuleFor(s.name); rule != nil {
			report.Rule = rule.Name
		}
		if report.Maps, err = s.run(cmd.Context()); err != nil {
			return err
		}
		if report.Warnings = out.warned(); !slices.ContainsFunc(report.Maps, func(m mapReport) bool { return m.Error == "" }) {
			report.Error = "no map gave a full answer about " + s.name
		}
		if err := out.show(&report); err != nil || report.Error == "" {
			return err
		}
		return cli.Exit(cli.Unreachable, errors.New(report.Error))
	}
	return cmd
}

type lookupReport struct {
	Name     string      `json:"name"`
	Rule     string      `json:"rule,omitempty"`
	Limit    int         `json:"limit"`
	Maps     []mapReport `json:"maps"`
	Error    string      `json:"error,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`

	rulePlace string
}

func (r *lookupReport) print(p *page) {
	if r.Rule == "" {
		p.line("%s has no rule", r.Name)
	} else {
		p.line("%s has the rule for %s", r.Name, r.rulePlace)
	}
	maps, aside := setAside(r.Maps)
	for i := range maps {
		m := &maps[i]
		p.blank()
		if m.Places == nil {
			p.line("Map %s proves nothing: %s", m.Map, m.Error)
			continue
		}
		p.line("Map %s", m.Map)
		p.indented(func() {
			m.printHead(p)
			for _, place := range m.Places {
				m.printPlace(p, &place, r.Limit)
			}
		})
	}
	if aside != nil {
		p.blank()
		p.line("Maps for other names: %s", someOf(aside))
	}
}

func (m *mapReport) printHead(p *page) {
	if m.Error != "" {
		p.field("fault", "%s; this is what it gave at %s", m.Error, stamp(m.Fetched))
	}
	p.field("head", "revision %d of %s, signed by %s", m.Head.Revision, stamp(m.Head.Time), m.Key)
	p.field("", "complete through %s, root %.16s…", stamp(m.Head.Complete), m.Head.Root)
	covers := m.Charter.Names
	if m.Charter.Public {
		covers = append([]string{"every public name"}, covers...)
	}
	logs := count(m.Charter.Logs, "CT log")
	if !m.Charter.Since.IsZero() {
		logs += " since " + stamp(m.Charter.Since)
	}
	scope := someOf(covers)
	if m.Charter.Shard != "" {
		scope = "shard " + m.Charter.Shard + " of " + scope
	}
	p.field("charter", "%s; %s; %s; updated within %gs", scope, count(m.Charter.CAs, "CA"), logs, m.Charter.Interval)
	p.blank()
}

func (m *mapReport) printPlace(p *page, place *inventory.Place, limit int) {
	title := place.Name
	if place.Suffix {
		title += " (public suffix: it passes no policy down)"
	}
	if place.Absent {
		p.line("%s: no certificates", title)
		return
	}
	p.line("%s:", title)
	p.indented(func() {
		for i := range place.Groups {
			m.printGroup(p, &place.Groups[i], limit)
		}
	})
}

func (m *mapReport) printGroup(p *page, g *inventory.Group, limit int) {
	if g.CAName == "" {
		p.line("CA %s", g.CA)
	} else {
		p.line("CA %q, %s", g.CAName, g.CA)
	}
	p.indented(func() {
		p.line("%s: %d with a policy, %d with a revocation; the last expires %s",
			count(g.Count, "certificate"), g.WithPolicy, g.Revoked, stamp(g.LastExpiry))
		for i := range g.Members {
			m.printMember(p, &g.Members[i])
		}
		for _, fault := range g.Faults {
			p.line("fault: %s", fault)
		}
		if g.Incomplete {
			p.line("%d not listed: their pages could not all be fetched", g.Unread)
		} else if g.Unread > 0 {
			p.line("%d not listed: --limit is %d", g.Unread, limit)
		}
	})
}

func (m *mapReport) printMember(p *page, c *inventory.Member) {
	kind := "certificate"
	if c.Precertificate {
		kind = "precertificate"
	}
	p.line("%s, %s", kind, strings.ReplaceAll(string(c.Validity), "_", " "))
	p.indented(func() {
		p.certificate(&c.Certificate)
		if o := c.OwnerPolicy; o != nil {
			p.field("policy", "the owner's, number %d: %s", o.Sequence, o.Policy)
		}
		for _, r := range c.Revocations {
			p.field("revoked", "%s", m.revocation(r))
		}
	})
}

func (m *mapReport) revocation(r inventory.Revocation) string {
	by := "by the holder of its key"
	switch r.By {
	case inventory.ByCA:
		by = fmt.Sprintf("by %q", r.CAName)
	case inventory.ByCRL:
		if by = fmt.Sprintf("by the CRL of %q, on the map's word", r.CAName); m.ignoresCRL {
			by += ", which crl: false ignores"
		}
	}
	if r.PolicyOnly {
		return "only its policies, " + by
	}
	return by
}
