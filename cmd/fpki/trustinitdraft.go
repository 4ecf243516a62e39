package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/ccadb"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const rogueNotice = "A map shows what has been issued, not what should have been: the CA of a rogue " +
	"certificate would be in this list too. Remove each CA that you do not use."

// A draft is a first trust package.
type draft struct {
	Name string    `json:"name"`
	File string    `json:"file"`
	CAs  []draftCA `json:"cas"`
	// HighlyTrusted is false where one CA's policy might refuse the others'
	// certificates. Only the user knows which is the rogue.
	HighlyTrusted bool     `json:"highly_trusted"`
	Notice        string   `json:"notice"`
	Warnings      []string `json:"warnings,omitempty"`

	servers []*trustpkg.EffectiveMap
	source  *trustpkg.Package // of the servers
	dns     string
}

type draftCA struct {
	Name  string         `json:"name"` // in the package
	Label string         `json:"subject"`
	Key   policy.KeyHash `json:"key"`
}

// fill takes the CAs from the maps that answered in full, and reports whether any did.
func (d *draft) fill(reports []mapReport, warn func(string)) (answered bool) {
	hasPolicy := map[policy.KeyHash]bool{}
	reports, _ = setAside(reports)
	for _, m := range reports {
		if m.Error != "" {
			warn("what map " + m.Map + " holds is left out: " + m.Error)
			continue
		}
		answered = true
		for _, place := range m.Places {
			for _, g := range place.Groups {
				hasPolicy[g.CA] = hasPolicy[g.CA] || slices.ContainsFunc(g.Members, func(c inventory.Member) bool { return c.Policy != nil })
				switch {
				case place.Name != "*."+d.Name && !names.Matches(place.Name, d.Name), d.has(g.CA):
				case slices.ContainsFunc(g.Members, m.isLive):
					d.CAs = append(d.CAs, draftCA{Label: g.CAName, Key: g.CA})
				case g.Unread > 0:
					warn(fmt.Sprintf("the CA %s is left out: none of its first %d certificates for %s is live, and %d were not read",
						g.CA, len(g.Members), place.Name, g.Unread))
				}
			}
		}
	}
	d.nameCAs()
	d.HighlyTrusted = len(d.CAs) == 1 || len(d.CAs) > 1 && !slices.ContainsFunc(d.CAs, func(ca draftCA) bool { return hasPolicy[ca.Key] })
	if d.Notice = rogueNotice; len(d.CAs) == 0 {
		d.Notice = "The maps show no live certificate for " + d.Name + ", so this rule restricts no issuer. " +
			`Add your CA by hand, or run "fpki submit" on your certificate and start again.`
	}
	return answered
}

func (m *mapReport) isLive(c inventory.Member) bool {
	return c.Validity == inventory.InDate && !slices.ContainsFunc(c.Revocations, func(r inventory.Revocation) bool {
		return !r.PolicyOnly && (r.By != inventory.ByCRL || !m.ignoresCRL)
	})
}

func (d *draft) has(key policy.KeyHash) bool {
	return slices.ContainsFunc(d.CAs, func(ca draftCA) bool { return ca.Key == key })
}

// nameCAs keeps namesakes apart, so that neither can pass for the other.
func (d *draft) nameCAs() {
	uses := map[string]int{}
	for _, ca := range d.CAs {
		uses[ccadb.Name(ca.Label)]++
	}
	for i := range d.CAs {
		ca := &d.CAs[i]
		if ca.Name = ccadb.Name(ca.Label); uses[ca.Name] > 1 {
			ca.Name += fmt.Sprintf(".%x", ca.Key[:6])
		}
	}
	slices.SortFunc(d.CAs, func(a, b draftCA) int { return cmp.Compare(a.Name, b.Name) })
}

// writeYAML relies on the page, which escapes line breaks, to keep text in its comment.
func (d *draft) writeYAML(p *page) {
	var comment page
	comment.prose("", d.Notice)
	for line := range strings.Lines(comment.text.String()) {
		p.line("# %s", strings.TrimSpace(line))
	}
	p.line("version: 1")
	if len(d.CAs) > 0 {
		p.line("cas:")
	}
	var cas []string
	for _, ca := range d.CAs {
		p.line("  %q: {keys: [%q]} # %s", ca.Name, ca.Key, ca.Label)
		cas = append(cas, ca.Name)
	}
	p.line("maps:")
	for _, m := range d.servers {
		p.line("  %q:", m.Name)
		p.depth += 2
		writeMapYAML(p, m, mapKeys(d.source, m.Name))
		p.depth -= 2
	}
	p.line("rules:")
	p.line("  # This covers all below the name too. Add the CAs that your subdomains use.")
	p.line("  - names: [%q]", d.Name)
	if d.HighlyTrusted {
		p.line("    highly_trusted: %s", quotedList(cas))
	} else if len(cas) > 0 {
		p.line("    # A certificate here has a policy, which may refuse the other CAs. List those")
		p.line("    # whose policies should count.")
		p.line("    highly_trusted: []")
	}
	if len(cas) > 0 {
		p.line("    policy: {issuers: %s}", quotedList(cas))
	}
	p.line("    report_only: true # remove once the reports are clean")
}

// mapKeys returns a map's keys as they were written, in pkg or in one that it includes.
func mapKeys(pkg *trustpkg.Package, name string) []string {
	if m, ok := pkg.Maps[name]; ok || pkg.Base == nil {
		return m.Keys
	}
	return mapKeys(pkg.Base, name)
}

func writeMapYAML(p *page, m *trustpkg.EffectiveMap, keys []string) {
	p.line("keys: %s", quotedList(keys))
	if m.DNS != "" {
		p.line("dns: %q", m.DNS)
	}
	if m.URL != "" {
		p.line("url: %q", m.URL)
	}
	if m.DNSOnly {
		p.line("dns_only: true")
	}
	if !m.CRL {
		p.line("crl: false")
	}
	if m.Cost != 1 {
		p.line("cost: %v", m.Cost)
	}
}

// quotedList writes a YAML list. YAML has all the escapes of a Go string.
func quotedList(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = strconv.Quote(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func (d *draft) print(p *page) {
	p.line("Wrote %s: a rule for %s, in report-only, with %s", d.File, d.Name, count(len(d.CAs), "CA"))
	for _, ca := range d.CAs {
		p.line("  %s  %s", ca.Key, ca.Label)
	}
	p.blank()
	p.prose("", d.Notice)
	p.blank()
	next := "fpki trust check --trust " + shellWord(d.File)
	if d.dns != "" {
		next += " --resolver " + shellWord(d.dns)
	}
	p.line("Next: %s", next)
}
