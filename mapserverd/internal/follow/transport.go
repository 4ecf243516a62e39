package follow

import (
	"net/http"
	"time"
)

const (
	// handshakeTimeout is needed beside each request's own limit, since net/http goes on
	// connecting after the request has given up.
	handshakeTimeout = 15 * time.Second
	maxHeader        = 32 << 10
)

// newTransport returns the way to the logs and their list, for a caller that brings none.
func newTransport() *http.Transport {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 32, IdleConnTimeout: time.Minute,
		TLSHandshakeTimeout: handshakeTimeout, MaxResponseHeaderBytes: maxHeader,
	}
}
