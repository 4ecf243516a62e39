package main

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd/audit"
)

// An auditResult is one round of fpki audit.
type auditResult struct {
	Outcome  string         `json:"outcome"` // clean, misbehaviour or incomplete
	Maps     []audit.Report `json:"maps"`
	Warnings []string       `json:"warnings,omitempty"`
}

func newAuditResult(reports []audit.Report, warnings []string) *auditResult {
	return &auditResult{auditOutcome(reports...), reports, warnings}
}

func auditOutcome(reports ...audit.Report) string {
	switch {
	case slices.ContainsFunc(reports, func(r audit.Report) bool { return len(r.Findings) > 0 }):
		return "misbehaviour"
	case slices.ContainsFunc(reports, func(r audit.Report) bool { return len(r.Failures) > 0 }):
		return "incomplete"
	}
	return "clean"
}

func (r *auditResult) code() cli.Code {
	if r == nil {
		return cli.BadInput
	}
	return map[string]cli.Code{"clean": cli.Done, "misbehaviour": cli.Refused, "incomplete": cli.Unreachable}[r.Outcome]
}

// news is the same for two rounds that differ only in how far they got.
func (r *auditResult) news() (text string) {
	for _, m := range r.Maps {
		text += fmt.Sprintln(m.Findings, m.Gaps, m.Failures)
	}
	return text
}

func (r *auditResult) print(p *page) {
	for _, m := range r.Maps {
		p.line("%s: %s, at revision %d", m.Map, auditOutcome(m), m.Revision)
		p.indented(func() {
			p.line("checked %s, %s, %s and %s", count(m.Revisions, "revision"), count(m.Certificates, "certificate"),
				count(m.LogEntries, "log record"), count(m.Heads, "head"))
			if m.HeadsWaiting > 0 {
				p.line("waiting for the history to reach %s", count(m.HeadsWaiting, "head"))
			}
			for _, f := range m.Findings {
				p.line("%s in revision %d, found %s", f.Kind, f.Revision, stamp(f.Found))
				p.indented(func() {
					p.prose("", f.Detail)
					if f.Proven {
						p.line("proof: %s", f.Evidence)
					} else {
						p.line("evidence, short of proof: %s", f.Evidence)
					}
				})
			}
			if m.FurtherFindings > 0 {
				p.line("further findings of these kinds were not kept")
			}
			for _, gap := range m.Gaps {
				if !slices.Contains(m.Failures, gap) {
					p.prose("not checked: ", gap)
				}
			}
			for _, failure := range m.Failures {
				p.prose("failed: ", failure)
			}
		})
	}
}
