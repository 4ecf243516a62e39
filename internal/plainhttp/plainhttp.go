// Package plainhttp makes the transports with which fpki itself fetches. They validate
// certificates in the ordinary way, and share nothing with http.DefaultTransport, which
// an app may have made to depend on a map.
package plainhttp

import (
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

// Transport returns one that uses the environment's proxy; config may be nil. Connecting
// and the handshake get the time step each. A request's own deadline is not enough, since
// net/http goes on connecting after the request has given up.
func Transport(config *tls.Config, step time.Duration, maxHeader int64) *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: step}).DialContext,
		TLSClientConfig:        config,
		TLSHandshakeTimeout:    step,
		ForceAttemptHTTP2:      true,
		MaxResponseHeaderBytes: maxHeader,
		IdleConnTimeout:        90 * time.Second,
	}
}

// Seldom is Transport for requests that are far apart: it keeps no connection.
func Seldom(config *tls.Config, step time.Duration, maxHeader int64) *http.Transport {
	t := Transport(config, step, maxHeader)
	t.ForceAttemptHTTP2, t.DisableKeepAlives = false, true
	return t
}

// NoRedirects is the CheckRedirect of a client that takes a redirect as the reply.
func NoRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
