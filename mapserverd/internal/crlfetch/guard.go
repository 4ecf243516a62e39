package crlfetch

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"syscall"
)

// maxURL is the most bytes in a URL. Real distribution points have under 200.
const maxURL = 1024

// ErrBlocked means that a URL leads to an address that is not public.
var ErrBlocked = errors.New("not a public address, and not in a network that is allowed for CRLs")

// A guard keeps outsiders' URLs away from the network that the map stands in.
type guard struct {
	allowed []netip.Prefix
	special []netip.Prefix
	global  netip.Prefix // all public IPv6 addresses lie here
	nat64   netip.Prefix
}

func newGuard(allowed []netip.Prefix) *guard {
	g := &guard{allowed: allowed, global: netip.MustParsePrefix("2000::/3"), nat64: netip.MustParsePrefix("64:ff9b::/96")}
	for _, network := range []string{
		"0.0.0.0/8", "127.0.0.0/8", // this host
		"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", // private, carrier-grade NAT
		"169.254.0.0/16", "168.63.129.16/32", // link-local, and Azure's services for a guest
		"192.0.0.0/24", "198.18.0.0/15", "2001::/23", // protocols, Teredo among them, and benchmarks
		"192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20", // documentation
		"192.88.99.0/24", "2002::/16", // 6to4
		"224.0.0.0/3", // multicast, reserved, broadcast
	} {
		g.special = append(g.special, netip.MustParsePrefix(network))
	}
	return g
}

func (g *guard) permits(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("") // no prefix contains an address with a zone
	// A host with only IPv6 reaches all of IPv4 this way, so the inner address decides.
	if g.nat64.Contains(addr) {
		addr = netip.AddrFrom4([4]byte(addr.AsSlice()[12:]))
	}
	holds := func(p netip.Prefix) bool { return p.Contains(addr) }
	return slices.ContainsFunc(g.allowed, holds) ||
		(addr.Is4() || g.global.Contains(addr)) && !slices.ContainsFunc(g.special, holds)
}

// control runs between resolving and connecting, for each address that is tried. So
// neither a redirect nor a name that changes its address gets round it.
func (g *guard) control(_, address string, _ syscall.RawConn) error {
	if to, err := netip.ParseAddrPort(address); err != nil || !g.permits(to.Addr()) {
		return ErrBlocked
	}
	return nil
}

// CheckURL tells whether a URL is of a kind that is fetched. Its address is judged
// only when it is dialled.
func CheckURL(text string) error {
	if len(text) > maxURL {
		return fmt.Errorf("a URL has over %d bytes", maxURL)
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return fmt.Errorf("%q is not an http or https URL", text)
	case u.User != nil:
		return fmt.Errorf("%q has a user name", u.Redacted())
	}
	return nil
}
