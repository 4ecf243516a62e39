package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/monitor"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/trustpkg"
)

// A watcher is the flags of "watch", and what they lead to.
type watcher struct {
	*client
	stateDir             string
	timeout, every, warn time.Duration
	hook                 monitor.Hook

	domain string
	maps   []*trustpkg.EffectiveMap
	state  *monitor.State
}

func newWatch(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch --trust FILE [--state DIR] DOMAIN",
		Short: "Report what the maps hold at and below a domain",
		Long: `List every certificate, policy and revocation at and below a domain, with a proof
that the map has left none out. Report those that break a policy, and the names
whose last certificate or policy ends soon.

With --state it reports each thing once, and prints nothing if nothing is new.
--json prints one object a line.

Exit codes: 0 nothing needs attention, 1 something does, 2 bad usage or input,
3 a map gave no complete listing.`,
		Example: `  fpki watch --trust trust.yaml example.com
  fpki watch --trust trust.yaml --state /var/lib/fpki/example.com --hook ./notify example.com`,
		Args: cli.Args("DOMAIN"),
	}
	w, flags := &watcher{client: newClient(cmd, out)}, cmd.Flags()
	flags.StringVar(&w.stateDir, "state", "", "keep what was reported, and the maps' pages, in this `DIR`")
	flags.DurationVar(&w.every, "every", 0, "keep running, and look again after each `DURATION`")
	flags.DurationVar(&w.timeout, "timeout", 10*time.Minute, "give each map this `DURATION` for its listing")
	flags.DurationVar(&w.warn, "warn", 14*24*time.Hour, "report what ends within this `DURATION`")
	flags.StringVar(&w.hook.Path, "hook", "", "run this `PROGRAM`, without a shell, with the events as JSON Lines on its standard input")
	flags.StringArrayVar(&w.hook.Args, "hook-arg", nil, "give the hook this `ARG`; may be repeated")
	flags.DurationVar(&w.hook.Timeout, "hook-timeout", time.Minute, "kill the hook after this `DURATION`")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if err := w.prepare(cmd, args[0]); err != nil {
			return err
		}
		if w.state, err = monitor.OpenState(w.stateDir, w.domain); err != nil {
			return err
		}
		defer func() { w.fault(w.state.Close()) }()
		return w.run(cmd.Context())
	}
	return cmd
}

func (w *watcher) prepare(cmd *cobra.Command, domain string) (err error) {
	if err := cli.Positive(cmd, "timeout", "hook-timeout"); err != nil {
		return err
	}
	if err := cli.NotEmpty(cmd, "state"); err != nil {
		return err
	}
	switch {
	case w.warn < 0:
		return cli.Usagef(cmd, "--warn is negative")
	case cmd.Flag("every").Changed && w.every < time.Second:
		return cli.Usagef(cmd, "--every must be at least 1s")
	case cmd.Flag("hook").Changed || w.hook.Args != nil:
		if w.hook.Path == "" || w.stateDir == "" {
			return cli.Usagef(cmd, "a hook needs --hook and --state, where events wait if it fails")
		}
		if w.hook.Path, err = exec.LookPath(w.hook.Path); err != nil {
			return fmt.Errorf("--hook takes one program, and --hook-arg its arguments: %w", err)
		}
		w.hook.Output = w.out.stderr
	}
	if base, wildcard := names.CutWildcard(domain); wildcard {
		return cli.Usagef(cmd, "write %q, which covers all names below it", base)
	}
	if w.domain, err = names.Typed(domain); err != nil {
		return err
	}
	if names.Parent(w.domain) == "" {
		return fmt.Errorf("%s is a top-level domain, which maps do not list", w.domain)
	}
	for _, m := range w.mapsFor(w.domain) {
		if canList(m) {
			w.maps = append(w.maps, m)
		}
	}
	if w.maps == nil {
		return fmt.Errorf("%s has no map for %s that can list it: that takes a url, without dns_only", w.path, w.domain)
	}
	if w.trust.RuleFor(w.domain) == nil {
		w.out.warn(w.path + " has no rule for " + w.domain + ", so no policy is checked there")
	}
	return nil
}

// run looks once, or until a signal. Only a fault on this machine ends the latter.
func (w *watcher) run(ctx context.Context) error {
	for {
		err := w.look(ctx)
		exit, expected := errors.AsType[*cli.Error](err)
		switch {
		case w.every == 0:
			return err
		case ctx.Err() != nil:
			return nil
		case err != nil && !expected:
			return err
		case expected && exit.Err != nil:
			fmt.Fprintln(w.out.stderr, "fpki:", printable.Escape(exit.Err.Error()))
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(w.every):
		}
	}
}
