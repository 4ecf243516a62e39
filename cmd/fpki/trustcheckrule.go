package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A ruleReport is what a package means for a name, or for all the names of a rule.
type ruleReport struct {
	Name      string      `json:"name"`
	Rule      string      `json:"rule,omitempty"`
	Place     string      `json:"place,omitempty"`
	Fields    *ruleFields `json:"fields,omitempty"`
	QuorumMet *bool       `json:"quorum_met,omitempty"` // nil if it was not tested
	Faults    []string    `json:"faults,omitempty"`
	Gaps      []gap       `json:"gaps,omitempty"`

	rule  *trustpkg.EffectiveRule
	trust *trustpkg.Trust
}

type ruleFields struct {
	HighlyTrusted []namedKey             `json:"highly_trusted"`
	Distrusted    []namedKey             `json:"distrusted"`
	Exempt        []namedKey             `json:"exempt"`
	NoDowngrade   bool                   `json:"no_downgrade"`
	OwnerPolicies bool                   `json:"owner_policies"`
	Policy        policy.Policy          `json:"policy"`
	Maps          []string               `json:"maps"`
	Quorum        int                    `json:"quorum"`
	Fail          trustpkg.FailMode      `json:"fail"`
	PlainHTTP     trustpkg.PlainHTTPMode `json:"plain_http"`
	ReportOnly    bool                   `json:"report_only"`
	Timeout       float64                `json:"timeout_seconds"`
	Refresh       float64                `json:"refresh_seconds"`
	MaxAge        float64                `json:"max_age_seconds"`
}

type namedKey struct {
	CA  string         `json:"ca"`
	Key policy.KeyHash `json:"key"`
}

// explain describes the rule of each name, or every rule if there is no name.
func (c *client) explain(args []string) ([]*ruleReport, error) {
	reports := []*ruleReport{}
	for _, arg := range args {
		name, err := hostName(arg)
		if err != nil {
			return nil, err
		}
		reports = append(reports, c.explainRule(name, c.trust.RuleFor(name)))
	}
	if len(args) == 0 {
		for _, rule := range c.trust.Rules() {
			reports = append(reports, c.explainRule(rule.Name, rule))
		}
	}
	return reports, nil
}

func (c *client) explainRule(name string, rule *trustpkg.EffectiveRule) *ruleReport {
	r := &ruleReport{Name: name, rule: rule, trust: c.trust}
	if rule == nil {
		return r
	}
	r.Rule, r.Place, r.Fields = rule.Name, rule.Place, &ruleFields{
		HighlyTrusted: r.named(rule.HighlyTrusted), Distrusted: r.named(rule.Distrusted), Exempt: r.named(rule.Exempt),
		NoDowngrade: rule.NoDowngrade, OwnerPolicies: rule.OwnerPolicies, Policy: rule.Policy,
		Maps: []string{}, Quorum: rule.Quorum, Fail: rule.Fail, PlainHTTP: rule.PlainHTTP, ReportOnly: rule.ReportOnly,
		Timeout: rule.Timeout.Seconds(), Refresh: rule.Refresh.Seconds(), MaxAge: rule.MaxAge.Seconds(),
	}
	for _, m := range rule.Maps {
		r.Fields.Maps = append(r.Fields.Maps, m.Name)
	}
	return r
}

func (r *ruleReport) named(keys []policy.KeyHash) []namedKey {
	list := []namedKey{}
	for _, key := range keys {
		list = append(list, namedKey{r.trust.CAName(key), key})
	}
	return list
}

func (r *ruleReport) needsMaps() bool { return r.rule != nil && r.rule.Quorum > 0 }

// question is a name to ask a shard about, since "*" and a top-level domain have no entry.
func (r *ruleReport) question(shard wire.Shard) string {
	switch {
	case r.Name == "*":
		return shard.Range().Example("com")
	case r.spread():
		return shard.Range().Example(r.Name)
	}
	return r.Name
}

// within reports whether a charter covers the rule's names, or its shard's part of them.
func (r *ruleReport) within(c *evidence.Charter) bool {
	if !r.spread() {
		return c.Covers(r.Name)
	}
	return r.Name != "*" && c.Spans(r.Name) || c.Public && names.IsPublic(r.question(wire.Shard{}))
}

// cover tests the rule's quorum as a client would, on the maps that answered.
func (r *ruleReport) cover(ways []*wayReport, now time.Time) {
	var usable []*evidence.Answer
	var outside []string
	for _, w := range ways {
		switch {
		case !slices.Contains(r.rule.Maps, w.server):
		case w.Status == wayOutside, w.answer != nil && !r.within(w.answer.Charter):
			outside = append(outside, w.Map)
		case w.answer != nil:
			if err := evidence.CheckAge(&w.answer.Head, now, r.rule.MaxAge); err != nil {
				r.Faults = append(r.Faults, fmt.Sprintf("map %s by %s: %v", w.Map, w.Way, err))
			} else {
				usable = append(usable, w.answer)
			}
		}
	}
	r.QuorumMet = new(len(r.gaps(usable, r.rule.HighlyTrusted...)) == 0)
	bare := r.gaps(usable)
	for _, hashes := range bare {
		fault := fmt.Sprintf("no quorum of %d for %s%s", r.rule.Quorum, r.Name, r.noteGap(hashes, ways))
		if hashes != allHashes {
			fault += ": the shards leave a gap"
		} else if len(outside) > 0 {
			fault += ": it is outside the charter of " + someOf(slices.Compact(outside))
		}
		r.Faults = append(r.Faults, fault)
	}
	for _, key := range r.rule.HighlyTrusted {
		for _, hashes := range r.gaps(usable, key) {
			if !slices.Contains(bare, hashes) {
				r.Faults = append(r.Faults, fmt.Sprintf("no quorum of %d for the key %s of the highly trusted CA %s%s: too few charters have it",
					r.rule.Quorum, key, r.trust.CAName(key), r.noteGap(hashes, ways)))
			}
		}
	}
}

func (r *ruleReport) print(p *page) {
	if r.rule == nil {
		p.line("%s has no rule: it gets ordinary validation, and causes no lookup", r.Name)
		return
	}
	p.line("%s has the rule for %s (%s)", r.Name, r.Rule, r.Place)
	field := func(label string, value any) { p.line("  %-15s %v", label, value) }
	field("highly_trusted", r.cas(r.rule.HighlyTrusted))
	field("distrusted", r.cas(r.rule.Distrusted))
	field("exempt", r.cas(r.rule.Exempt))
	field("no_downgrade", r.rule.NoDowngrade)
	field("owner_policies", r.rule.OwnerPolicies)
	field("policy", r.policy())
	field("maps", someOf(r.Fields.Maps))
	field("quorum", r.rule.Quorum)
	field("fail", r.rule.Fail)
	field("plain_http", r.rule.PlainHTTP)
	field("report_only", r.rule.ReportOnly)
	field("timeout", r.rule.Timeout)
	field("refresh", r.rule.Refresh)
	field("max_age", r.rule.MaxAge)
	if r.QuorumMet != nil && *r.QuorumMet {
		p.line("  A quorum of maps covers it.")
	}
	for _, fault := range r.Faults {
		p.line("  Fault: %s", fault)
	}
}

// policy calls the issuers by the package's names for them.
func (r *ruleReport) policy() string {
	rest := r.rule.Policy
	if rest.Issuers == nil {
		return rest.String()
	}
	text := "issuers " + r.cas(rest.Issuers.Value)
	if rest.Issuers = nil; rest != (policy.Policy{}) {
		text += "; " + rest.String()
	}
	return text
}

func (r *ruleReport) cas(keys []policy.KeyHash) string {
	if len(keys) == 0 {
		return "none"
	}
	var list []string
	for _, key := range keys {
		list = append(list, r.trust.CAName(key))
	}
	slices.Sort(list)
	return fmt.Sprintf("%s (%s)", strings.Join(slices.Compact(list), ", "), count(len(keys), "key"))
}
