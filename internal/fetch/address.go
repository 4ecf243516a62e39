package fetch

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
)

// An address says how to reach a resolver.
type address struct {
	scheme   string // "tls", "https" or "quic"; "" for plain DNS
	hostPort string
	name     string // what its certificate must be valid for
	path     string // for HTTPS, with any query
}

// String leaves the path out, which some services use as a password.
func (a address) String() string {
	if a.scheme == "" {
		return a.hostPort
	}
	return a.scheme + "://" + a.hostPort
}

// parseAddress reads HOST[:PORT] or SCHEME://HOST[:PORT][/PATH][#NAME].
func parseAddress(text string) (a address, err error) {
	scheme, rest, encrypted := strings.Cut(text, "://")
	if !encrypted {
		if strings.ContainsAny(text, "/#") {
			return a, errors.New("want HOST or HOST:PORT, alone or after tls://, https:// or quic://")
		}
		_, a.hostPort, err = parseHostPort(text, dnsPort)
		return a, err
	}
	port := "853"
	switch a.scheme = strings.ToLower(scheme); a.scheme {
	case "tls", "quic":
	case "https":
		port = "443"
	default:
		return a, errors.New("the scheme is not tls, https or quic; plain DNS takes none")
	}
	rest, name, named := strings.Cut(rest, "#")
	rest = strings.TrimSuffix(rest, "{?dns}") // services publish a URI template
	if i := strings.IndexAny(rest, "/?"); i >= 0 {
		rest, a.path = rest[:i], rest[i:]
	}
	if strings.Contains(rest, "@") {
		return a, errors.New("want no @: write HOST:PORT, and #NAME for the name in the certificate")
	}
	if a.name, a.hostPort, err = parseHostPort(rest, port); err != nil {
		return a, err
	}
	if named {
		if a.name, err = parseHost(name); err != nil {
			return a, fmt.Errorf("after #: %w", err)
		}
	}
	a.name, _, _ = strings.Cut(a.name, "%") // a certificate knows no IPv6 zone
	switch {
	case a.scheme != "https":
		if a.path != "" && a.path != "/" {
			return a, errors.New("only https:// takes a path")
		}
		a.path = ""
	case a.path == "":
		a.path = "/dns-query"
	default:
		if _, err := url.Parse("https://host" + a.path); err != nil {
			return a, fmt.Errorf("in the path: %w", brief(err))
		}
	}
	return a, nil
}

func parseHostPort(text, defaultPort string) (host, hostPort string, err error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), defaultPort
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return "", "", errors.New("the port is not a number from 1 to 65535")
	}
	if host, err = parseHost(host); err != nil {
		return "", "", err
	}
	return host, net.JoinHostPort(host, port), nil
}

func parseHost(host string) (string, error) {
	// ParseAddr takes anything at all for a zone.
	if _, err := netip.ParseAddr(host); err == nil && len(host) <= maxClause && printable.Is(host) && !strings.ContainsAny(host, "[]") {
		return host, nil
	}
	return names.Normalize(host)
}
