package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// An address is the value of --connect-to.
type address string

func (a *address) Set(text string) error {
	host, port, err := net.SplitHostPort(text)
	if err != nil || host == "" || !isPort(port) {
		return errors.New("want HOST:PORT, such as 127.0.0.1:8443 or [::1]:8443")
	}
	*a = address(text)
	return nil
}

func (a *address) String() string { return string(*a) }
func (a *address) Type() string   { return "address" }

// transport returns one that connects only to the address. Without an address it
// connects as any client does, through the environment's proxy if there is one.
func (a address) transport() *http.Transport {
	if a == "" {
		return &http.Transport{ForceAttemptHTTP2: true, Proxy: http.ProxyFromEnvironment}
	}
	return &http.Transport{ForceAttemptHTTP2: true, DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, string(a))
	}}
}

func isPort(text string) bool {
	n, err := strconv.ParseUint(text, 10, 16)
	return err == nil && n > 0
}

// parseURL catches the mistakes that would otherwise read as an unreachable server.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil && !strings.Contains(text, "://"): // as for 127.0.0.1:8080
		return nil, errors.New("bad URL: it must begin with https:// or http://")
	case err != nil:
		return nil, fmt.Errorf("bad URL: %w", errors.Unwrap(err)) // less the URL, which may hold a password
	case u.Scheme != "https" && u.Scheme != "http":
		err = errors.New("it must begin with https:// or http://")
	case u.Hostname() == "":
		err = errors.New("it has no host")
	case u.Port() != "" && !isPort(u.Port()):
		err = errors.New("the port is not a number from 1 to 65535")
	default:
		_, err = hostName(u.Hostname())
	}
	if err != nil {
		return nil, fmt.Errorf("bad URL %.300q: %w", u.Redacted(), err)
	}
	return u, nil
}
