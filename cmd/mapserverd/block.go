package main

import (
	"crypto/x509"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
)

// A mapsBlock is the part of a trust package that names a running map.
type mapsBlock struct {
	keys              []string
	zone              string
	dnsAddr, httpAddr string            // as listened on; empty if not served
	certificate       *x509.Certificate // nil for plain HTTP
}

func (b *mapsBlock) String() string {
	var s strings.Builder
	fmt.Fprintf(&s, "maps:\n  main:\n    %s\n", keysField(b.keys))
	if b.dnsAddr != "" {
		host, port, _ := reachable(b.dnsAddr)
		fmt.Fprintf(&s, "    # Until the zone is delegated, run fpki with --resolver %s\n", net.JoinHostPort(host, port))
		fmt.Fprintf(&s, "    dns: %s\n", b.zone)
	}
	if b.httpAddr != "" {
		u, guessed := b.url()
		if guessed {
			s.WriteString("    # For clients on other machines, put this one's name in the URL.\n")
		}
		fmt.Fprintf(&s, "    url: %s\n", u)
	}
	return s.String()
}

// keysField spells keys as a trust package lists them. The newer goes first: a client
// remembers a map's word under the first key that signed it, and that one should last.
func keysField(keys []string) string {
	quoted := make([]string, len(keys))
	for i, key := range keys {
		quoted[len(keys)-1-i] = strconv.Quote(key)
	}
	return "keys: [" + strings.Join(quoted, ", ") + "]"
}

// url also reports whether it had to settle for loopback.
func (b *mapsBlock) url() (_ *url.URL, guessed bool) {
	host, port, guessed := reachable(b.httpAddr)
	scheme, usual := "http", ":80"
	if b.certificate != nil {
		scheme, usual = "https", ":443"
		if guessed || b.certificate.VerifyHostname(host) != nil {
			for _, pattern := range certs.HostNames(b.certificate) {
				if _, wildcard := names.CutWildcard(pattern); !wildcard {
					host, guessed = pattern, false
					break
				}
			}
		}
	}
	return &url.URL{Scheme: scheme, Host: strings.TrimSuffix(net.JoinHostPort(host, port), usual)}, guessed
}

// reachable splits a listener's address, with loopback in place of "every interface".
func reachable(addr string) (host, port string, everywhere bool) {
	host, port, _ = net.SplitHostPort(addr)
	if net.ParseIP(host).IsUnspecified() {
		return "127.0.0.1", port, true
	}
	return host, port, false
}
