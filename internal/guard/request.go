package guard

import (
	"net"
	"net/http"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// fail closes the body of a request that is not sent, as a RoundTripper must.
func fail(req *http.Request, err error) error {
	if req.Body != nil {
		_ = req.Body.Close()
	}
	return err
}

// withASCIIHost spells a Unicode host as net/http will dial it. Left to itself,
// its HTTP/2 pool spells one with capitals or an ideographic full stop another
// way, never finds the connection, and dials for ever.
func withASCIIHost(req *http.Request) *http.Request {
	if !strings.ContainsFunc(req.URL.Host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return req
	}
	host, err := idna.Lookup.ToASCII(req.URL.Hostname())
	if err != nil {
		return req
	}
	if port := req.URL.Port(); port != "" {
		host = net.JoinHostPort(host, port)
	}
	plain, u := *req, *req.URL
	if plain.URL, u.Host = &u, host; req.Host == req.URL.Host {
		plain.Host = host
	}
	return &plain
}

// upgraded returns the request for https. Port 80 becomes 443, and others stay.
func upgraded(req *http.Request) *http.Request {
	up, u := *req, *req.URL
	u.Scheme, u.Host = "https", withoutDefaultPort(u.Host)
	up.URL, up.Host = &u, withoutDefaultPort(up.Host)
	return &up
}

func withoutDefaultPort(host string) string {
	if i := strings.LastIndexByte(host, ':'); i >= 0 && strings.TrimLeft(host[i+1:], "0") == "80" {
		return host[:i]
	}
	return host
}

// Rewound returns a request that can be sent after req has failed, or nil.
func Rewound(req *http.Request) *http.Request {
	if req.Body == nil || req.Body == http.NoBody {
		return req
	}
	if req.GetBody == nil {
		return nil
	}
	body, err := req.GetBody()
	if err != nil {
		return nil
	}
	again := *req
	again.Body = body
	return &again
}
