// Bench measures each cost of fpki beside its baseline, and prints a table. Run it
// from within the module, on a quiet Linux machine that has dnsperf:
//
//	go run ./internal/bench -dir /var/tmp/fpki-bench
//
// It generates the certificates, builds mapserverd, and talks to loopback only.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"syscall"
	"time"
)

// A row is one line of the table. One without a Target is only reported.
type row struct {
	What, Baseline, Measured, Target string
	Met                              bool
}

// A measurement gives one row or several. Its name is what -only matches.
type measurement struct {
	name string
	run  func(context.Context, *bench) ([]row, error)
}

func measurements() []measurement {
	return slices.Concat(mapMeasurements(), clientMeasurements(), postgresMeasurements())
}

// A bench is the settings of a run, and what its measurements share.
type bench struct {
	n       int           // certificates in the big map
	dir     string        // kept between runs
	profile string        // "": none
	round   time.Duration // of one turn of a load or of its baseline
	log     io.Writer
	corpus  *corpus

	binary string // of mapserverd, once built
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out, log io.Writer) error {
	b, flags := &bench{log: log}, flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(log)
	flags.IntVar(&b.n, "n", 1_000_000, "certificates in the map")
	flags.StringVar(&b.dir, "dir", "", "keep the certificates and the map in this `folder` between runs")
	flags.StringVar(&b.profile, "profile", "", "write the map's CPU profiles to this `folder`")
	flags.DurationVar(&b.round, "round", 2*time.Second, "how long each turn of a load lasts")
	flags.StringVar(&b.binary, "mapserverd", "", "measure this `program`, and build none")
	only := flags.String("only", "", "run the measurements whose names match this `regexp`")
	if err := flags.Parse(args); err != nil {
		return err
	}
	match, err := regexp.Compile(*only)
	if err != nil {
		return fmt.Errorf("-only: %w", err)
	}
	var chosen []measurement
	var all []string
	for _, m := range measurements() {
		if all = append(all, m.name); match.MatchString(m.name) {
			chosen = append(chosen, m)
		}
	}
	switch {
	case !hasUsage:
		return errors.New("processor time and memory are measured on Linux only")
	case len(chosen) == 0:
		return fmt.Errorf("-only matches none of %v", all)
	case b.n < 100 || b.round <= 0 || flags.NArg() > 0:
		return errors.New("-n must be 100 or more and -round above zero, and there are no arguments")
	case b.binary != "" && b.profile != "":
		return errors.New("-profile needs a build of its own, so it does not go with -mapserverd")
	case b.dir == "":
		if b.dir, err = os.MkdirTemp("", "fpki-bench"); err != nil {
			return err
		}
		defer os.RemoveAll(b.dir)
	}
	if b.corpus, err = openCorpus(b.dir); err != nil {
		return err
	}
	return b.table(ctx, chosen, out)
}

// table goes on after a measurement fails, as the others take minutes.
func (b *bench) table(ctx context.Context, chosen []measurement, out io.Writer) (failed error) {
	var rows []row
	for _, m := range chosen {
		b.logf("%s", m.name)
		more, err := m.run(ctx, b)
		if rows = append(rows, more...); err != nil {
			failed = errors.Join(failed, fmt.Errorf("%s: %w", m.name, err))
		}
		if ctx.Err() != nil {
			break
		}
	}
	fmt.Fprint(out, "| What | Baseline | Measured | Target | Met |\n|---|---|---|---|---|\n")
	for _, r := range rows {
		met := ""
		if r.Target != "" {
			met = map[bool]string{true: "yes", false: "**no**"}[r.Met]
		}
		fmt.Fprintf(out, "| %s | %s | %s | %s | %s |\n", r.What, r.Baseline, r.Measured, r.Target, met)
	}
	return failed
}

func (b *bench) logf(format string, args ...any) {
	fmt.Fprintf(b.log, "%s %s\n", time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}
