package guard

import (
	"net/http"
	"strings"
)

// fail closes the body of a request that is not sent, as a RoundTripper must.
func fail(req *http.Request, err error) error {
	if req.Body != nil {
		_ = req.Body.Close()
	}
	return err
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

// rewound returns a request that can be sent after req has failed, or nil.
func rewound(req *http.Request) *http.Request {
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
