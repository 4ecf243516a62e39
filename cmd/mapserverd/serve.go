package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/route"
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
	flags.BoolVar(&f.front, "front", false, "only read that database, with no folder and no key")
	f.feeds = addFeedFlags(flags)
	flags.StringVar(&f.http, "http", "127.0.0.1:8080", "serve HTTP on this `ADDR`; \"off\" for none")
	flags.IntVar(&f.maxConns, "http-max-conns", 4096, "keep at most `N` HTTP connections open")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "serve HTTPS there, with the chain in this `FILE`, read again when it changes")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the `FILE` with that chain's private key")
	flags.StringVar(&f.dns.Addr, "dns", "", "serve DNS on this `ADDR`, over UDP and TCP")
	flags.StringVar(&f.dns.Zone, "zone", "", "the `ZONE` that is delegated to the map")
	flags.StringSliceVar(&f.dns.NameServers, "ns", nil, "each `HOST,...` that the zone is delegated to (default: the zone's own name)")
	flags.StringSliceVar(&f.zoneAddresses, "zone-ip", nil, "each `IP,...` of the zone's own name, if it is a host too")
	flags.IntVar(&f.dns.RateLimit, "dns-limit", 100, "answer `N` datagrams a second from one network; -1 is no limit")
	flags.BoolVar(&f.dns.LimitLoopback, "dns-limit-loopback", false, "apply that limit to loopback too")
	flags.DurationVar(&f.interval, "interval", time.Second, "promise a signed head within this `DURATION` of a change")
	flags.DurationVar(&f.keepChanges, "keep-changes", 0, "publish each revision's changes for this `DURATION` (default: as before, and 7 days at first)")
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
		config.Interval, config.ReadyAge, config.KeepChanges = f.interval, f.readyAge, f.keepChanges
		config.Submissions, config.Logs = f.submissions, f.feeds.logs
		for _, text := range f.witnesses {
			witness, err := mapserverd.ParseWitness(text)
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

// check also gives the addresses and the zone their plain form.
func (f *serveFlags) check(flags *pflag.FlagSet) (err error) {
	if f.http, err = listenAddr(f.http); err != nil {
		return fmt.Errorf("--http: %w", err)
	}
	if f.dns.Addr, err = listenAddr(f.dns.Addr); err != nil {
		return fmt.Errorf("--dns: %w", err)
	}
	if f.metrics, err = listenAddr(f.metrics); err != nil {
		return fmt.Errorf("--metrics: %w", err)
	}
	for _, name := range []string{"interval", "ready-age", "logs-poll", "logs-reload", "crl-period"} {
		if d, _ := flags.GetDuration(name); d < time.Millisecond {
			return fmt.Errorf("--%s must be 1ms or more", name)
		}
	}
	switch {
	case f.http == "" && f.dns.Addr == "":
		return errors.New("there is nothing to serve without --http or --dns")
	case (f.dns.Addr == "") != (f.dns.Zone == ""):
		return errors.New("--dns and --zone go together")
	case f.dns.Addr == "" && len(f.dns.NameServers)+len(f.zoneAddresses) > 0:
		return errors.New("--ns and --zone-ip need --dns")
	case (f.tlsCert == "") != (f.tlsKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case f.http == "" && f.tlsCert != "":
		return errors.New("--tls-cert needs --http")
	case f.maxConns < 1:
		return errors.New("--http-max-conns must be 1 or more")
	case f.dns.RateLimit == 0:
		return errors.New("--dns-limit 0 is unclear: use -1 for no limit")
	case f.submissions.PerClient == 0 || f.submissions.Overall == 0:
		return errors.New("a limit of 0 is unclear: use -1 for no limit, or --no-submissions")
	}
	if f.dns.Zone != "" {
		zone, err := route.ParseZone(f.dns.Zone)
		if err != nil {
			return fmt.Errorf("--zone: %w", err)
		}
		f.dns.Zone = string(zone)
	}
	for _, text := range f.zoneAddresses {
		addr, err := netip.ParseAddr(strings.TrimSpace(text))
		if err != nil {
			return fmt.Errorf("--zone-ip: %q is not an IP address", text)
		}
		f.dns.Addresses = append(f.dns.Addresses, addr)
	}
	if f.submissions.Proxies, err = parseNetworks(f.proxies); err != nil {
		return fmt.Errorf("--proxy: %w", err)
	}
	return f.feeds.check()
}

func parseNetworks(texts []string) (networks []netip.Prefix, err error) {
	for _, text := range texts {
		text = strings.TrimSpace(text)
		network, err := netip.ParsePrefix(text)
		if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
			network, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%q is neither an IP address nor a network", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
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
	if err := server.FollowCRLs(f.feeds.crls); err != nil {
		return err
	}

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
		"names", strings.Join(status.Names, ","), "shard", status.Shard.String(), "cas", status.CAs, "revision", status.Revision, "origin", server.Origin())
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
