package main

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd"
)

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
	if f.submissions.Proxies, err = cli.ParseNetworks(f.proxies); err != nil {
		return fmt.Errorf("--proxy: %w", err)
	}
	return f.feeds.check()
}

// parseWitness reads URL=KEY.
func parseWitness(text string) (mapserverd.Witness, error) {
	address, key, found := strings.Cut(text, "=")
	if !found {
		return mapserverd.Witness{}, fmt.Errorf("%.80q is not URL=KEY", text)
	}
	w := mapserverd.Witness{URL: strings.TrimSpace(address), Key: strings.TrimSpace(key)}
	return w, w.Check()
}
