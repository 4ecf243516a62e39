package fetch

import (
	"errors"
	"net/netip"
	"os"
	"strconv"
	"unsafe"

	"golang.org/x/sys/windows"
)

// SystemServers returns the addresses of the system's resolvers, at least one and best first.
func SystemServers() ([]string, error) {
	first, err := adapterList()
	if err != nil {
		return nil, os.NewSyscallError("GetAdaptersAddresses", err)
	}
	var adapters []adapter
	for row := first; row != nil; row = row.Next {
		a := adapter{up: row.OperStatus == windows.IfOperStatusUp, metric: row.Ipv4Metric}
		if row.IfIndex == 0 { // it has no IPv4
			a.metric = row.Ipv6Metric
		}
		for server := row.FirstDnsServerAddress; server != nil; server = server.Next {
			if ip, ok := netip.AddrFromSlice(server.Address.IP()); ok {
				a.servers = append(a.servers, ip.WithZone(strconv.FormatUint(uint64(row.Ipv6IfIndex), 10)))
			}
		}
		adapters = append(adapters, a)
	}
	return adapterServers(adapters)
}

func adapterList() (first *windows.IpAdapterAddresses, err error) {
	const flags = windows.GAA_FLAG_SKIP_UNICAST | windows.GAA_FLAG_SKIP_ANYCAST |
		windows.GAA_FLAG_SKIP_MULTICAST | windows.GAA_FLAG_SKIP_FRIENDLY_NAME
	size := uint32(16 << 10)
	for range 4 { // a call that lacks room sets size, but the list may grow again
		buffer := make([]uint64, size/8+1) // aligned for the rows
		first = (*windows.IpAdapterAddresses)(unsafe.Pointer(&buffer[0]))
		err = windows.GetAdaptersAddresses(windows.AF_UNSPEC, flags, 0, first, &size)
		if !errors.Is(err, windows.ERROR_BUFFER_OVERFLOW) {
			break
		}
	}
	return first, err
}
