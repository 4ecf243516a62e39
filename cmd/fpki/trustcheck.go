package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
)

func newTrustCheck(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check --trust FILE [NAME...]",
		Short: "Explain a package's rules, and test them against the maps",
		Long: `Show which rule each name gets, or else every rule, with all that it inherits.
Then ask their maps in each of their ways, never from a cache, and test that the
keys are right, that the heads are fresh, and that a quorum of charters covers
each name and highly trusted key, with no gap between shards.

The exit code is 2 if the package does not load, and 3 if one of the tests fails.`,
		Example: `  fpki trust check --trust trust.yaml
  fpki trust check --trust trust.yaml --offline api.example.com db.internal`,
	}
	c := &prober{client: newClient(cmd, out)}
	offline := cmd.Flags().Bool("offline", false, "only load and explain the package, and ask no map")
	replyTimeoutFlag(cmd, &c.timeout)
	hide(cmd, "cache")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if err := cli.Positive(cmd, "timeout"); err != nil {
			return err
		}
		report := packageReport{Offline: *offline, Maps: []*wayReport{}}
		if report.Names, err = c.explain(args); err != nil {
			return err
		}
		if len(c.trust.Rules()) == 0 {
			out.warn(c.path + " has no rules, so it protects no name")
		}
		if !*offline {
			if report.Maps, err = c.probe(cmd.Context(), report.Names); err != nil {
				return err
			}
			report.judge(c.clock.Now())
		}
		if err := c.trust.Signed().CheckExpiry(c.clock.Now()); err != nil {
			report.Error = c.path + ": " + err.Error()
		}
		report.Warnings = out.warned()
		if err := out.show(&report); err != nil || report.Error == "" {
			return err
		}
		return cli.Exit(cli.Unreachable, errors.New(report.Error))
	}
	return cmd
}

type packageReport struct {
	Offline  bool          `json:"offline"`
	Names    []*ruleReport `json:"names"`
	Maps     []*wayReport  `json:"maps"`
	Error    string        `json:"error,omitempty"`
	Warnings []string      `json:"warnings,omitempty"`
}

func (r *packageReport) judge(now time.Time) {
	failSharedKeys(r.Maps)
	faults := 0
	for _, w := range r.Maps {
		if w.Status == wayFailed {
			faults++
		}
	}
	for _, n := range r.Names {
		if n.needsMaps() {
			n.cover(r.Maps, now)
			faults += len(n.Faults)
		}
	}
	if faults > 0 {
		r.Error = fmt.Sprintf("the maps do not serve the package as it is written: %s", count(faults, "fault"))
	}
}

func (r *packageReport) print(p *page) {
	for _, n := range r.Names {
		n.print(p)
		p.blank()
	}
	for _, w := range r.Maps {
		w.print(p)
		p.blank()
	}
	switch {
	case r.Error != "":
	case !slices.ContainsFunc(r.Maps, func(w *wayReport) bool { return w.Status == wayOK }):
		p.line("The package loads. No map was asked.")
	default:
		p.line("The package loads, and the maps cover these rules.")
	}
}
