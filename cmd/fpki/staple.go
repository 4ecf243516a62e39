package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
)

const reloadTimeout = time.Minute

type stapleJob struct {
	*client
	names          []string
	input, outFile string
	reload         []string
	every          time.Duration
	reloadWithin   time.Duration
}

func newStaple(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "staple --trust FILE --out OUT.pem NAME CHAIN.pem",
		Short: "Write a chain with the maps' answers at its end, for any server",
		Long: `Write the leaf, its intermediates and then a staple: one more certificate, which
holds the maps' answers about NAME. A client that gets it needs no lookup until
the staple is as old as that client's refresh, 10 minutes by default.

OUT.pem is replaced in one step, and only on success. A staple that CHAIN.pem has
already is dropped. With --every the command goes on until interrupted, reads
CHAIN.pem anew each time, and outlives failures after the first round.`,
		Example: `  fpki staple --trust trust.yaml --out stapled.pem example.com fullchain.pem
  fpki staple --trust trust.yaml --out /etc/nginx/stapled.pem --also www.example.com \
      --every 5m --reload "nginx -s reload" example.com fullchain.pem`,
		Args: cli.Args("NAME", "CHAIN.pem"),
	}
	j, flags := &stapleJob{client: newClient(cmd, out), reloadWithin: reloadTimeout}, cmd.Flags()
	flags.StringVar(&j.outFile, "out", "", "the `FILE` to write (required)")
	also := flags.StringSlice("also", nil, "staple for each `NAME,...` of the certificate too")
	flags.DurationVar(&j.every, "every", 0, "keep running, and write it again after each `DURATION`")
	reload := flags.String("reload", "", "run this `COMMAND` after each write; it is split at spaces, with no shell")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "out"); err != nil {
			return err
		}
		if cmd.Flag("every").Changed && (j.every <= 0 || out.json) {
			return cli.Usagef(cmd, "--every takes a positive duration, and does not go with --json")
		}
		j.input, j.reload = args[1], strings.Fields(*reload)
		for _, text := range append(args[:1:1], *also...) {
			name, err := hostName(text)
			if err != nil {
				return err
			}
			j.names = append(j.names, name)
		}
		return j.withVerifier(func(v *fpkitls.Verifier) error { return j.run(cmd.Context(), v) })
	}
	return cmd
}

func (j *stapleJob) run(ctx context.Context, v *fpkitls.Verifier) error {
	err := j.round(ctx, v)
	// Maps that are down at the start come back; a mistake in the input does not mend itself.
	if j.every == 0 || err != nil && !errors.Is(err, fpkitls.ErrNoQuorum) {
		return err
	}
	for {
		if err != nil && ctx.Err() == nil {
			fmt.Fprintln(j.out.stderr, "fpki: warning:", printable.Escape(err.Error()))
		}
		select {
		case <-time.After(j.every):
			err = j.round(ctx, v)
		case <-ctx.Done():
			return nil
		}
	}
}

type stapleReport struct {
	Names    []string `json:"names"`
	Out      string   `json:"out"`
	Bytes    int      `json:"staple_bytes"`
	Warnings []string `json:"warnings,omitempty"`
}

func (r *stapleReport) print(p *page) {
	p.line("%s: stapled for %s (%d bytes)", r.Out, strings.Join(r.Names, ", "), r.Bytes)
}

func (j *stapleJob) round(ctx context.Context, v *fpkitls.Verifier) error {
	chain, err := readChainFor(j.names[0], j.input)
	if err != nil {
		return err
	}
	chain = servedOrder(chain)
	stapled, warnings, err := v.StapleChain(ctx, chain, j.names...)
	if errors.Is(err, fpkitls.ErrNoQuorum) {
		return cli.Exit(cli.Unreachable, errors.Join(err, j.passOnRenewal(ctx, chain)))
	} else if err != nil {
		return err
	}
	for _, w := range warnings {
		j.out.warn(w)
	}
	if err := j.install(ctx, stapled); err != nil {
		return err
	}
	return j.out.show(&stapleReport{j.names, j.outFile, len(stapled[len(stapled)-1].Raw), j.out.warned()})
}

// passOnRenewal writes a renewed certificate without a staple, in a loop that the
// server depends on. Otherwise an outage of the maps would let the old one expire.
func (j *stapleJob) passOnRenewal(ctx context.Context, chain []*x509.Certificate) error {
	if j.every == 0 {
		return nil
	}
	if old, err := readChainFor(j.names[0], j.outFile); err == nil && old[0].Equal(chain[0]) {
		return nil
	}
	return j.install(ctx, chain)
}

func (j *stapleJob) install(ctx context.Context, chain []*x509.Certificate) error {
	if err := writeChain(j.outFile, chain); err != nil {
		return err
	}
	if len(j.reload) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, j.reloadWithin, fmt.Errorf("it did not end within %v", j.reloadWithin))
	defer cancel()
	reload := exec.CommandContext(ctx, j.reload[0], j.reload[1:]...)
	reload.Stdout, reload.Stderr, reload.WaitDelay = j.out.stderr, j.out.stderr, time.Second
	if err := reload.Run(); err != nil {
		return fmt.Errorf("%s is written, but --reload %q failed: %w", j.outFile, strings.Join(j.reload, " "), cmp.Or(context.Cause(ctx), err))
	}
	return nil
}
