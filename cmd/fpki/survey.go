package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// What a survey spends on one map.
const (
	maxSurveyBytes = 64 << 20 // of pages, checked after each gathering
	maxSurveyTime  = 2 * time.Minute
)

// A survey asks each map on its own for all that it holds about a name.
type survey struct {
	*client
	name     string
	limit    int
	timeout  time.Duration // for each fetch
	maxBytes int           // zero: maxSurveyBytes
}

// A mapReport is one map's part in a survey. Without an answer it has only an
// error. With both, the answer is a cached one or some of its pages are missing.
type mapReport struct {
	Map     string            `json:"map"`
	Error   string            `json:"error,omitempty"`
	Outside bool              `json:"outside,omitempty"` // its charter, which may be unsigned, is for other names
	Key     string            `json:"key,omitempty"`     // that signed the head
	Fetched time.Time         `json:"fetched,omitzero"`
	Head    inventory.Head    `json:"head,omitzero"`
	Charter inventory.Charter `json:"charter,omitzero"`
	Places  []inventory.Place `json:"names,omitempty"`

	ignoresCRL bool
}

// replyTimeoutFlag adds the --timeout of a command that asks each map on its own.
func replyTimeoutFlag(cmd *cobra.Command, timeout *time.Duration) {
	cmd.Flags().DurationVar(timeout, "timeout", 5*time.Second, "wait this `DURATION` for each reply from a map")
}

// aim checks the timeout, and sets the name from a command's argument.
func (s *survey) aim(cmd *cobra.Command, arg string) (err error) {
	if err := cli.Positive(cmd, "timeout"); err != nil {
		return err
	}
	if s.name, err = entryName(arg); err == nil && len(s.mapsFor(s.name)) == 0 {
		return fmt.Errorf("%s has no map to ask about %s", s.path, s.name)
	}
	return err
}

// entryName returns the name whose entry holds a name or a wildcard, in any spelling.
func entryName(text string) (string, error) {
	pattern, err := names.TypedPattern(text)
	name, _ := names.CutWildcard(pattern)
	return name, err
}

func (s *survey) run(ctx context.Context) ([]mapReport, error) {
	servers := s.mapsFor(s.name)
	reports := make([]mapReport, len(servers))
	err := s.withResolver(func(r *gather.Resolver) {
		var asking sync.WaitGroup
		for i, m := range servers {
			asking.Go(func() { reports[i] = s.ask(ctx, r, m) })
		}
		asking.Wait()
	})
	if err != nil {
		return nil, err
	}
	return reports, ctx.Err()
}

func (s *survey) ask(ctx context.Context, r *gather.Resolver, m *trustpkg.EffectiveMap) mapReport {
	alone := &trustpkg.EffectiveRule{Name: s.name, Maps: []*trustpkg.EffectiveMap{m}, Quorum: 1, Timeout: s.timeout, MaxAge: s.maxAge(s.name)}
	report := mapReport{Map: m.Name, Error: "no answer", ignoresCRL: !m.CRL}
	pages := map[wire.Hash]*evidence.Page{}
	var answer *evidence.Answer
	var missing []wire.Hash
	input := func() inventory.Input {
		return inventory.Input{Name: s.name, Entries: answer.Entries, Limit: s.limit, Now: s.clock.Now(),
			Page: func(h wire.Hash) *evidence.Page { return pages[h] }}
	}
	query := gather.Query{Name: s.name, Rule: alone, Read: func(set *evidence.Set) (reading evidence.Reading) {
		if len(set.Answers) == 0 {
			return reading
		}
		maps.Copy(pages, set.Pages)
		answer = set.Answers[0]
		missing = inventory.Missing(input())
		for _, h := range missing {
			reading.Needs, reading.Lacking = append(reading.Needs, evidence.Need{Answer: answer, Page: h}), set.Answers
		}
		return reading
	}}

	// One gathering fetches what a verdict may need. A long listing takes several.
	for end := time.Now().Add(max(maxSurveyTime, s.timeout)); ; query.Reuse = maxSurveyTime {
		had := len(pages)
		query.Wait = time.Until(end)
		if set := r.Gather(ctx, query); len(set.Faults) > 0 {
			report.Error = set.Faults[0].Err.Error()
		} else if len(set.Answers) > 0 && len(missing) == 0 {
			report.Error = ""
		}
		if pageBytes(pages) > cmp.Or(s.maxBytes, maxSurveyBytes) {
			report.Error = "the listing is too long: lower --limit"
			break
		}
		if len(missing) == 0 || len(pages) == had || ctx.Err() != nil || !time.Now().Before(end) {
			break
		}
	}
	if answer != nil {
		report.Places, _ = inventory.List(input())
		s.describe(&report, answer)
	} else if charter := r.LastCharter(m); charter != nil {
		report.Outside = !charter.Covers(s.name)
	}
	return report
}

// setAside parts the maps for other names, such as the other shards, from the rest. If
// there is no rest they are the trouble, and stay.
func setAside(reports []mapReport) (rest []mapReport, aside []string) {
	for _, m := range reports {
		if m.Outside {
			aside = append(aside, m.Map)
		} else {
			rest = append(rest, m)
		}
	}
	if rest == nil {
		return reports, nil
	}
	return rest, aside
}

func pageBytes(pages map[wire.Hash]*evidence.Page) (n int) {
	for _, p := range pages {
		n += len(p.Raw)
	}
	return n
}

func (s *survey) describe(report *mapReport, a *evidence.Answer) {
	report.Key, report.Fetched = a.Key, a.Fetched.UTC()
	report.Head, report.Charter = inventory.DescribeHead(&a.Head), inventory.DescribeCharter(a.Charter.Charter)
	for _, place := range report.Places {
		for i := range place.Groups {
			// A CA can write any name in what it issues, so its own certificate goes first.
			if g := &place.Groups[i]; s.trust.CACertificate(g.CA) != nil {
				g.CAName = certs.Label(s.trust.CACertificate(g.CA).Subject)
			}
		}
	}
	if rule := s.trust.RuleFor(s.name); rule != nil {
		for _, key := range rule.HighlyTrusted {
			if !a.Charter.Supports(key) {
				s.out.warn("map " + report.Map + ": its charter lacks the key " + key.String() + " of the highly trusted CA " +
					s.trust.CAName(key) + ", so it says nothing of what that has certified")
			}
		}
	}
}
