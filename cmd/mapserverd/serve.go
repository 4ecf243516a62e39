package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

// monitorConns is the most connections to --metrics.
const monitorConns = 64

type serveFlags struct {
	*mapFlags
	feeds                 *feedFlags
	http, tlsCert, tlsKey string
	maxConns              int
	metrics               string
	dns                   mapserverd.DNSConfig
	zoneAddresses         []string
	interval, readyAge    time.Duration
	keepChanges           time.Duration
	submissions           mapserverd.SubmissionConfig
	proxies               []string
	witnesses             []string
}

func newServe() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve --dir DIR",
		Short: "Answer clients over HTTP and DNS",
		Long: `Serve a map until SIGINT or SIGTERM. Once it answers, the "maps:" block for a
trust package is printed on standard output.

An ADDR is HOST:PORT. A PORT alone is on loopback, :PORT is on every interface,
and port 0 picks a free one.

A --config file has "version: 1" and any of these flags as fields, with _ for -.
Its paths are relative to it, and flags win over it.`,
		Example: `  mapserverd serve --dir map
  mapserverd serve --config mapserverd.yaml
  mapserverd serve --dir map --names example.com --logs log_list.json --from now --crl-discover
  mapserverd serve --dir map --http :443 --tls-cert fullchain.pem --tls-key key.pem \
      --dns :53 --zone map.example.net --ns ns1.example.net`,
		Args: cli.Args(),
	}
	f, flags := &serveFlags{mapFlags: addMapFlags(cmd)}, cmd.Flags()
	flags.BoolVar(&f.front, "front", false, "be a front end, which only reads the --store and takes no --dir")
	f.feeds = addFeedFlags(flags)
	flags.StringVar(&f.http, "http", "127.0.0.1:8080", "serve HTTP on this `ADDR|off`")
	flags.IntVar(&f.maxConns, "http-max-conns", 4096, "keep at most `N` HTTP connections open")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "serve HTTPS on --http, with the chain in this `FILE`, read again when it changes")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the `FILE` with the private key of --tls-cert")
	flags.StringVar(&f.dns.Addr, "dns", "", "serve DNS on this `ADDR`, over UDP and TCP")
	flags.StringVar(&f.dns.Zone, "zone", "", "the `ZONE` that is delegated to the map")
	flags.StringSliceVar(&f.dns.NameServers, "ns", nil, "each `HOST,...` that the zone is delegated to (default: the zone's own name)")
	flags.StringSliceVar(&f.zoneAddresses, "zone-ip", nil, "each `IP,...` of the zone's own name, if it is a host too")
	flags.IntVar(&f.dns.RateLimit, "dns-limit", 100, "answer `N` datagrams a second from one network; -1 is no limit")
	flags.BoolVar(&f.dns.LimitLoopback, "dns-limit-loopback", false, "apply --dns-limit to loopback too")
	flags.DurationVar(&f.interval, "interval", time.Second, "promise a signed head within this `DURATION` of a change")
	flags.DurationVar(&f.keepChanges, "keep-changes", 0, "publish each revision's changes for this `DURATION` (default: as last time, or else 7d)")
	flags.BoolVar(&f.submissions.Off, "no-submissions", false, "refuse the chains and statements that are posted")
	flags.IntVar(&f.submissions.PerClient, "submit-limit", 60, "take `N` chains and N statements a minute from one address; -1 is no limit")
	flags.IntVar(&f.submissions.Overall, "submit-limit-total", 6000, "file `N` revocations and N other submissions a minute; -1 is no limit")
	flags.StringSliceVar(&f.proxies, "proxy", nil, "believe X-Forwarded-For from each `IP,...` or network, such as 10.0.0.0/8")
	flags.StringArrayVar(&f.witnesses, "witness", nil, "get checkpoints cosigned by the witness at `URL=KEY`; may be repeated")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics, /healthz and /readyz on this private `ADDR`")
	flags.DurationVar(&f.readyAge, "ready-age", 24*time.Hour, "fail /readyz once the map was last complete this `DURATION` ago")
	logging := addLoggingFlags(flags)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := f.config(cmd, slog.LevelInfo)
		if err != nil {
			return err
		}
		if err := f.check(flags); err != nil {
			return cli.Usagef(cmd, "%w", err)
		}
		if config.Logger, err = logging.logger(cmd.ErrOrStderr()); err != nil {
			return cli.Usagef(cmd, "%w", err)
		}
		slog.SetDefault(config.Logger) // net/http logs what a server sends unasked, and that must be a record too
		config.Interval, config.ReadyAge, config.KeepChanges = f.interval, f.readyAge, f.keepChanges
		config.Submissions, config.Logs, config.CRLs = f.submissions, f.feeds.logs, f.feeds.crls
		for _, text := range f.witnesses {
			witness, err := parseWitness(text)
			if err != nil {
				return cli.Usagef(cmd, "--witness: %w", err)
			}
			config.Witnesses = append(config.Witnesses, witness)
		}
		return f.serve(cmd, config)
	}
	addConfigFlag(cmd)
	return cmd
}

func (f *serveFlags) serve(cmd *cobra.Command, config mapserverd.Config) (err error) {
	spareThreads()
	web, err := newWeb(f.tlsCert, f.tlsKey, config.Logger)
	if err != nil {
		return err
	}
	monitor, err := newWeb("", "", config.Logger)
	if err != nil {
		return err
	}
	server, err := openServer(cmd.Context(), config, f.front)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	// DNS comes first, so that all is up once /healthz answers.
	block := mapsBlock{keys: server.VerifierKeys(), zone: f.dns.Zone}
	if f.dns.Addr != "" {
		dns, err := server.ListenDNS(f.dns)
		if err != nil {
			return err
		}
		block.dnsAddr = dns.Addr()
	}
	if f.http != "" {
		if block.httpAddr, err = web.listen(f.http, f.maxConns, server.Handler()); err != nil {
			return err
		}
		defer web.stop()
		block.certificate = web.leaf()
	}
	if f.metrics != "" {
		if f.metrics, err = monitor.listen(f.metrics, monitorConns, server.MonitorHandler()); err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		defer monitor.stop()
	}
	status := server.Status()
	config.Logger.Info("serving", "http", block.httpAddr, "dns", block.dnsAddr, "metrics", f.metrics,
		"names", strings.Join(status.Names, ","), "shard", status.Shard.String(), "cas", status.CAs, "revision", status.Revision, "origin", status.Origin,
		"writer", status.Writer)
	if !f.front { // it does not know the keys
		if _, err := io.WriteString(cmd.OutOrStdout(), block.String()); err != nil {
			return err
		}
	}
	select {
	case err := <-web.failed:
		return fmt.Errorf("cannot serve HTTP: %w", err)
	case err := <-monitor.failed:
		return fmt.Errorf("cannot serve metrics: %w", err)
	case <-cmd.Context().Done():
		config.Logger.Info("stopping")
		return nil
	}
}
