package crlfetch

import (
	"net/http"
	"net/netip"
)

// GuardedClient returns a client for other URLs that outsiders choose. Like the one
// for CRLs it reaches only public addresses and the allowed networks, but it keeps its
// connections: call CloseIdleConnections when done.
func GuardedClient(allowed []netip.Prefix) *http.Client {
	client := newClient(newGuard(allowed))
	transport := client.Transport.(*http.Transport)
	transport.DisableKeepAlives, transport.ForceAttemptHTTP2, transport.IdleConnTimeout = false, true, fetchTimeout
	return client
}
