package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/mapserverd/audit"
)

// An auditing is the flags of fpki audit.
type auditing struct {
	*client
	config   audit.Config
	once     bool
	every    time.Duration
	listen   string
	networks []string
	stateMB  uint32
}

func newAudit(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit --trust FILE --state DIR [--once]",
		Short: "Check that the maps keep their promises",
		Long: `Rebuild each map that has a url from its published history, read the CT
logs that the map claims to have read, and compare the heads that clients were
shown. It goes on from its state, and writes an evidence file for each finding.

Exit codes: 0 clean, 1 misbehaviour found, now or by an earlier run, 2 bad usage
or input, 3 a map or a log could not be read to the end, or a part was passed over.`,
		Example: `  fpki audit --trust trust.yaml --state audit --once
  fpki audit --trust trust.yaml --state audit --listen :8090`,
		Args: cli.Args(),
	}
	a, flags := &auditing{client: newClient(cmd, out)}, cmd.Flags()
	flags.StringVar(&a.config.Dir, "state", "", "keep the replicas, findings and evidence in this `DIR` (required)")
	flags.BoolVar(&a.once, "once", false, "audit up to the present, and exit")
	flags.DurationVar(&a.every, "every", time.Minute, "pause for this `DURATION` between rounds")
	flags.DurationVar(&a.config.Timeout, "timeout", audit.DefaultTimeout, "give each round this `DURATION`")
	flags.StringVar(&a.listen, "listen", "", "take the heads that Verifiers send, over HTTP at this `HOST:PORT`")
	flags.StringArrayVar(&a.config.Witnesses, "witness", nil, "require a cosignature by the witness with this verifier `KEY`; may be repeated")
	flags.IntVar(&a.config.WitnessThreshold, "witness-threshold", 0, "require only `N` of the witnesses (default: all)")
	flags.StringSliceVar(&a.networks, "log-networks", nil, "read CT logs at each `IP,...` or network although it is not public")
	flags.Uint32Var(&a.stateMB, "max-state", audit.DefaultMaxState>>20, "keep at most `N` megabytes on disk for one map")
	flags.Lookup("cache").Usage = "check the heads in the clients' disk cache in this `DIR`"
	hide(cmd, "resolver") // the history is read over HTTP
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return a.run(cmd) }
	return cmd
}

func (a *auditing) configure(cmd *cobra.Command) (err error) {
	if err := cli.Require(cmd, "state"); err != nil {
		return err
	}
	if err := cli.Positive(cmd, "every", "timeout", "max-state"); err != nil {
		return err
	}
	if cmd.Flag("listen").Changed && (a.once || a.listen == "") {
		return cli.Usagef(cmd, "--listen needs an address, and an audit that goes on: leave out --once")
	}
	if _, _, err := net.SplitHostPort(a.listen); err != nil && a.listen != "" {
		return cli.Usagef(cmd, "--listen: want HOST:PORT, or :PORT for every interface, not %q", a.listen)
	}
	if a.config.LogNetworks, err = cli.ParseNetworks(a.networks); err != nil {
		return cli.Usagef(cmd, "--log-networks: %w", err)
	}
	a.config.Maps, a.config.Roots, a.config.Now, a.config.MaxState = a.trust.Maps(), a.roots.Pool(), a.clock.Now, int64(a.stateMB)<<20
	a.config.Replay = a.clock.IsSet()
	for _, m := range a.config.Maps {
		if m.URL == "" {
			a.out.warn(fmt.Sprintf("the map %s has no url, and is not audited", m.Name))
		}
	}
	return a.checkCacheExists()
}

func (a *auditing) run(cmd *cobra.Command) error {
	if err := a.configure(cmd); err != nil {
		return err
	}
	auditor, err := audit.Open(a.config)
	if err != nil {
		return err
	}
	defer func() { a.fault(auditor.Close()) }()
	if a.listen != "" {
		stop, err := a.serveGossip(auditor)
		if err != nil {
			return err
		}
		defer stop()
	}

	ctx := cmd.Context()
	last, err := a.round(ctx, auditor)
	for shown := ""; err == nil && !a.once && ctx.Err() == nil; {
		if news := last.news(); news != shown {
			shown, err = news, a.progress(last)
		}
		select {
		case <-ctx.Done():
		case <-time.After(a.every):
			// A round that is cut short says nothing of the map, but for what it has found.
			if next, failed := a.round(ctx, auditor); failed != nil {
				a.fault(failed)
			} else if ctx.Err() == nil || next.code() == cli.Refused {
				last = next
			}
		}
	}
	if err == nil {
		err = a.out.show(last)
	}
	switch code := last.code(); {
	case err != nil || code == cli.Done:
		return err
	case code == cli.Unreachable && a.once && ctx.Err() != nil:
		return cli.Exit(cli.Interrupted, nil)
	default:
		return cli.Exit(code, nil)
	}
}

// progress shows a round of an audit that goes on. Under --json standard output is
// kept for the one object at the end.
func (a *auditing) progress(r *auditResult) error {
	if a.out.json {
		return writeText(a.out.stderr, r)
	}
	return writeText(a.out.stdout, r)
}

func (a *auditing) round(ctx context.Context, auditor *audit.Auditor) (*auditResult, error) {
	heads, err := a.cachedHeads()
	if err != nil {
		return nil, err
	}
	// The inbox is bounded, so a large cache takes several rounds.
	failures := map[string][]string{}
	for foreign, checked := 0, map[string]int{}; ; {
		batch := heads[:min(len(heads), 2*gossip.MaxHeads)]
		heads = heads[len(batch):]
		n, err := auditor.Hear(batch)
		if foreign += n; err != nil && !errors.Is(err, audit.ErrFull) {
			return nil, err
		}
		reports := auditor.Round(ctx)
		for i := range reports {
			all := slices.Concat(failures[reports[i].Map], reports[i].Failures)
			slices.Sort(all)
			reports[i].Failures = slices.Compact(all)
			failures[reports[i].Map] = reports[i].Failures
			checked[reports[i].Map] += reports[i].Heads
			if reports[i].Heads = checked[reports[i].Map]; err != nil {
				reports[i].Failures = append(reports[i].Failures, fmt.Sprintf("the heads in %s: %v", a.cacheAt, err))
			}
		}
		if len(heads) == 0 || err != nil {
			if foreign > 0 {
				a.out.warn(fmt.Sprintf("%s has heads from maps that are not audited", a.cacheAt))
			}
			return newAuditResult(reports, a.out.warned()), nil
		}
	}
}

func (a *auditing) cachedHeads() ([][]byte, error) {
	if a.cacheAt == "" {
		return nil, nil
	}
	dir, err := clientcache.Open(a.cacheAt, a.fault)
	if err != nil {
		return nil, err
	}
	heads, err := gossip.Read(dir)
	return heads, errors.Join(err, dir.Close())
}
