package fetch

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/textfile"
)

const (
	maxConf           = 64 << 10
	maxConfServers    = 3 // as many as the C library uses
	maxAdapterServers = 8 // several adapters, each with IPv4 and IPv6
)

// confServers returns the servers that a resolv.conf lists.
func confServers(path string) ([]string, error) {
	text, err := textfile.ReadRaw(path, maxConf)
	if err != nil {
		return nil, err
	}
	hosts := nameServers(string(text))
	if len(hosts) == 0 {
		return nil, fmt.Errorf("%s lists none", path)
	}
	return hosts, nil
}

func nameServers(conf string) (hosts []string) {
	for line := range strings.Lines(conf) {
		if i := strings.IndexAny(line, "#;"); i >= 0 {
			line = line[:i]
		}
		fields := strings.Fields(line)
		if len(fields) < 2 || fields[0] != "nameserver" || len(hosts) == maxConfServers {
			continue
		}
		if _, err := netip.ParseAddr(fields[1]); err == nil {
			hosts = append(hosts, fields[1])
		}
	}
	return hosts
}

// An adapter is what Windows says of a network interface.
type adapter struct {
	up      bool
	metric  uint32 // the lowest is preferred
	servers []netip.Addr
}

// adapterServers returns the servers of the adapters that are up, best first. An
// adapter with no gateway counts, since many a VPN has none.
func adapterServers(adapters []adapter) (hosts []string, err error) {
	// Windows fills in addresses from here for an adapter that has no server.
	placeholders := netip.MustParsePrefix("fec0:0:0:ffff::/64")
	byMetric := func(a, b adapter) int { return cmp.Compare(a.metric, b.metric) }
	for _, a := range slices.SortedStableFunc(slices.Values(adapters), byMetric) {
		for _, server := range a.servers {
			if server = server.Unmap(); !server.IsLinkLocalUnicast() {
				server = server.WithZone("")
			}
			usable := a.up && server.IsValid() && !server.IsUnspecified() && !placeholders.Contains(server)
			if usable && len(hosts) < maxAdapterServers && !slices.Contains(hosts, server.String()) {
				hosts = append(hosts, server.String())
			}
		}
	}
	if len(hosts) == 0 {
		return nil, errors.New("no network adapter that is up lists one")
	}
	return hosts, nil
}
