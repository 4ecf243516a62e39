package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/mapcheck"
	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// mapFlags name the map to check.
type mapFlags struct{ key, url, zone, resolver string }

func newConformanceServer(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "server --map-key KEY [--map-url URL] [--map-dns ZONE] [NAME...]",
		Short: "Check that a map keeps to the protocol",
		Long: `Check a map's head, charter, proofs and pages by each of its ways, and how it
behaves over DNS and HTTP. It only reads. Give names that the map holds
certificates for, so that there are pages to check.

It exits 0 if no check fails, 1 if one does, and else 3 if one could not reach the map.`,
		Example: `  fpki conformance server --map-key "$(mapserverd key --dir map)" \
    --map-url http://127.0.0.1:8080 example.com`,
		Args: cobra.ArbitraryArgs,
	}
	var f mapFlags
	var cfg mapcheck.Config
	flags := cmd.Flags()
	flags.StringVar(&f.key, "map-key", "", "the map's verifier `KEY` (required)")
	flags.StringVar(&f.url, "map-url", "", "check the map over HTTP at this `URL`")
	flags.StringVar(&f.zone, "map-dns", "", "check the map over DNS in this `ZONE`")
	flags.StringVar(&f.resolver, "resolver", "", "ask the DNS server at this `ADDR`, best the map's own, and not the system's resolver")
	flags.DurationVar(&cfg.MaxAge, "max-age", wire.DefaultMaxAge, "fail a head that is older than this `DURATION`")
	roots := cli.RootsFlag(flags, "trust the roots in this `FILE` for the URL, and not the system's")
	cfg.Now = cli.AtFlag(flags).Now
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "map-key"); err != nil {
			return err
		}
		// An unset shell variable must not quietly leave a way unchecked.
		if err := cli.NotEmpty(cmd, "map-url", "map-dns", "resolver"); err != nil {
			return err
		}
		if err := cli.Positive(cmd, "max-age"); err != nil {
			return err
		}
		if err := f.fill(&cfg, args); err != nil {
			return cli.Usagef(cmd, "%w", err)
		}
		transport := plainhttp.Transport(&tls.Config{RootCAs: roots.Pool()}, mapcheck.MaxTime, 32<<10)
		defer transport.CloseIdleConnections()
		cfg.Transport = transport
		results, err := mapcheck.Run(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		report := newMapChecks(results)
		if err := out.show(report); err != nil {
			return err
		}
		return report.exit()
	}
	return cmd
}

func (f *mapFlags) fill(cfg *mapcheck.Config, args []string) (err error) {
	switch {
	case f.url == "" && f.zone == "":
		return errors.New("give --map-url, --map-dns or both")
	case f.resolver != "" && f.zone == "":
		return errors.New("--resolver needs --map-dns")
	case len(args) > mapcheck.MaxNames:
		return fmt.Errorf("there are %d names, and the limit is %d", len(args), mapcheck.MaxNames)
	}
	if cfg.Key, err = note.NewVerifier(strings.TrimSpace(f.key)); err != nil {
		// It is not quoted, in case it is the private key.
		return errors.New(`--map-key is no verifier key: want NAME+ID+KEY, as "mapserverd key" prints it`)
	}
	for _, arg := range args {
		name, err := entryName(arg)
		if err != nil {
			return err
		}
		cfg.Names = append(cfg.Names, name)
	}
	if f.url != "" {
		if _, err := parseURL(f.url); err != nil {
			return err
		}
		if strings.ContainsAny(f.url, "?#") {
			return errors.New("a map's URL has no query or fragment")
		}
		cfg.URL = strings.TrimRight(f.url, "/")
	}
	if f.zone != "" {
		if cfg.Zone, err = route.ParseZone(f.zone); err == nil {
			cfg.Resolver, err = plainResolver(f.resolver)
		}
	}
	return err
}

// plainResolver returns HOST:PORT for --resolver, or else the system's first.
func plainResolver(text string) (string, error) {
	if text == "" {
		servers, err := fetch.SystemServers()
		if err != nil {
			return "", fmt.Errorf("cannot find the system's resolver: %w: give --resolver", err)
		}
		text = servers[0]
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = text, "53"
	}
	if host, err = hostName(host); err != nil || !isPort(port) {
		return "", fmt.Errorf("bad resolver %.100q: want HOST or HOST:PORT, since the checks are of plain DNS", text)
	}
	return net.JoinHostPort(host, port), nil
}

// mapChecks is the result of fpki conformance server.
type mapChecks struct {
	Checks []mapcheck.Result       `json:"checks"`
	Totals map[mapcheck.Status]int `json:"totals"`
}

func newMapChecks(results []mapcheck.Result) *mapChecks {
	m := &mapChecks{results, map[mapcheck.Status]int{mapcheck.Pass: 0, mapcheck.Fail: 0, mapcheck.Skip: 0, mapcheck.Unreachable: 0}}
	for _, r := range results {
		m.Totals[r.Status]++
	}
	return m
}

func (m *mapChecks) print(p *page) {
	for _, r := range m.Checks {
		p.field(string(r.Status), "%-17s %s", r.Check, r.Detail)
	}
	p.blank()
	p.line("%d passed, %d failed, %d skipped, %d unreachable",
		m.Totals[mapcheck.Pass], m.Totals[mapcheck.Fail], m.Totals[mapcheck.Skip], m.Totals[mapcheck.Unreachable])
}

func (m *mapChecks) exit() error {
	switch {
	case m.Totals[mapcheck.Fail] > 0:
		return cli.Exit(cli.Refused, nil)
	case m.Totals[mapcheck.Unreachable] > 0:
		return cli.Exit(cli.Unreachable, nil)
	}
	return nil
}
