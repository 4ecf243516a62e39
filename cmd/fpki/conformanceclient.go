package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/refclient"
)

// maxCaseSize is far above the largest case.
const maxCaseSize = 16 << 20

func newConformanceClient(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "client [--] PROGRAM [ARG...]",
		Short: "Run the conformance cases against a client",
		Long: `Start PROGRAM once for each case. It reads the case as JSON from standard input
and writes its results to standard output; docs/conformance.md has the protocol.
A crash, a timeout or other output fails the case, and is never a refusal.
The exit code is 1 if a case fails.`,
		Example: `  fpki conformance client -- fpki conformance reference
  fpki conformance client --kind answer -- python3 checker.py`,
	}
	flags := cmd.Flags()
	flags.SetInterspersed(false) // what follows PROGRAM is its own
	kind := flags.String("kind", "", "run only the cases of one kind, `answer|verdict`")
	groups := flags.StringSlice("group", nil, "run only each `GROUP[/CASE],...` that is named")
	list := flags.Bool("list", false, "print the cases and run none")
	timeout := flags.Duration("timeout", 30*time.Second, "give the program this `DURATION` for each case")
	jobs := flags.Int("jobs", runtime.GOMAXPROCS(0), "run `N` cases at once")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Positive(cmd, "timeout", "jobs"); err != nil {
			return err
		}
		chosen, err := chooseCases(*kind, *groups)
		switch {
		case err != nil:
			return cli.Usagef(cmd, "%v", err)
		case *list:
			return out.show(listCases(chosen))
		case len(args) == 0:
			return cli.Usagef(cmd, "missing PROGRAM")
		}
		report, err := runCases(cmd.Context(), chosen, cases.Command(*timeout, args[0], args[1:]...), *jobs)
		if err == nil {
			err = out.show(report)
		}
		if err == nil && len(report.Failed) > 0 {
			return cli.Exit(cli.Refused, nil)
		}
		return err
	}
	return cmd
}

func chooseCases(kind string, groups []string) ([]cases.Case, error) {
	all, err := cases.All()
	if err != nil {
		return nil, err
	}
	if all = slices.DeleteFunc(all, func(c cases.Case) bool { return kind != "" && c.Input.Kind != kind }); len(all) == 0 {
		return nil, fmt.Errorf("--kind is %s or %s, not %q", cases.AnswerKind, cases.VerdictKind, kind)
	}
	for _, group := range groups {
		if !slices.ContainsFunc(all, func(c cases.Case) bool { return c.Name == group || c.Group() == group }) {
			return nil, fmt.Errorf("--group %q selects no case; --list shows them", group)
		}
	}
	return slices.DeleteFunc(all, func(c cases.Case) bool {
		return len(groups) > 0 && !slices.Contains(groups, c.Name) && !slices.Contains(groups, c.Group())
	}), nil
}

func runCases(ctx context.Context, chosen []cases.Case, client cases.Client, jobs int) (*caseReport, error) {
	failures := make([]error, len(chosen))
	running, runCtx := errgroup.WithContext(ctx)
	running.SetLimit(jobs)
	for i := range chosen {
		running.Go(func() error {
			if failures[i] = chosen[i].Check(runCtx, client); errors.Is(failures[i], cases.ErrCannotStart) {
				return failures[i]
			}
			return nil
		})
	}
	if err := errors.Join(running.Wait(), ctx.Err()); err != nil {
		return nil, err
	}
	report := &caseReport{Failed: []caseLine{}}
	for i, c := range chosen {
		if failures[i] == nil {
			report.Passed++
		} else {
			report.Failed = append(report.Failed, caseLine{c.Name, c.Why, failures[i].Error()})
		}
	}
	return report, nil
}

type caseLine struct {
	Name    string `json:"name"`
	Why     string `json:"why"`
	Failure string `json:"failure,omitempty"`
}

type caseReport struct {
	Passed int        `json:"passed"`
	Failed []caseLine `json:"failed"`
}

func (r *caseReport) print(p *page) {
	for _, c := range r.Failed {
		p.line("FAIL %s: %s", c.Name, c.Why)
		p.indented(func() { p.line("%s", c.Failure) })
	}
	p.line("%d of %s passed", r.Passed, count(r.Passed+len(r.Failed), "case"))
}

type caseList struct {
	Cases []caseLine `json:"cases"`
}

func listCases(chosen []cases.Case) (l caseList) {
	for _, c := range chosen {
		l.Cases = append(l.Cases, caseLine{Name: c.Name, Why: c.Why})
	}
	return l
}

func (l caseList) print(p *page) {
	for _, c := range l.Cases {
		p.line("%s: %s", c.Name, c.Why)
	}
}

func newConformanceReference(out *output) *cobra.Command {
	return &cobra.Command{
		Use:     "reference",
		Short:   "Answer one conformance case from standard input with this client",
		Example: `  fpki conformance client -- fpki conformance reference`,
		Args:    cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var in cases.Input
			if err := json.NewDecoder(io.LimitReader(cmd.InOrStdin(), maxCaseSize)).Decode(&in); err != nil {
				return fmt.Errorf("standard input is not the input of a case, in at most %d bytes: %w", maxCaseSize, err)
			}
			results, err := refclient.Run(cmd.Context(), &in)
			if err != nil {
				return err
			}
			return out.writeJSON(results)
		},
	}
}
