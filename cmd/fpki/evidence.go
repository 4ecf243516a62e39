package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/mapserverd/audit"
)

func newEvidence(out *output) *cobra.Command {
	verify := &cobra.Command{
		Use:   "verify --trust FILE EVIDENCE.json",
		Short: "Check an auditor's evidence against a map, offline",
		Long: `Check a file from "fpki audit" with the maps' keys in the trust package,
and say what its signatures prove.

Exit codes: 0 the fault is proven, 1 the evidence does not hold, 2 bad usage or
input, 3 its signatures hold, but they cannot prove this fault.`,
		Example: "  fpki evidence verify --trust trust.yaml audit/map-main/evidence/two_heads-812.json",
		Args:    cli.Args("EVIDENCE.json"),
	}
	c := newClient(verify, out)
	hide(verify, "roots", "resolver", "cache") // it contacts nobody
	verify.RunE = func(_ *cobra.Command, args []string) error { return verifyEvidence(c, args[0]) }
	cmd := &cobra.Command{
		Use: "evidence", Short: "Check what an auditor has found",
		Example: verify.Example,
	}
	cmd.AddCommand(verify)
	return cmd
}

func verifyEvidence(c *client, path string) error {
	data, err := textfile.Read(path, audit.MaxEvidence)
	if err != nil {
		return err
	}
	outcome, err := audit.VerifyEvidence(data, c.trust.Maps())
	if errors.Is(err, audit.ErrUnsound) {
		return cli.Exit(cli.Refused, fmt.Errorf("%s: %w", path, err))
	} else if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := c.out.show(evidenceResult{outcome}); err != nil || outcome.Proven {
		return err
	}
	return cli.Exit(cli.Unreachable, nil)
}

type evidenceResult struct{ audit.Outcome }

func (r evidenceResult) print(p *page) {
	verdict := "not proven"
	if r.Proven {
		verdict = "proven"
	}
	p.line("%s: %s by the map %s", verdict, r.Kind, r.Map)
	p.indented(func() {
		p.prose("", r.Text)
		p.prose("the auditor says: ", r.Claim)
	})
}
