package fetch

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"math"
	"mime"
	"net"
	"net/http"
	"strings"
)

const messageType = "application/dns-message"

// httpsConn is a connection for DNS over HTTPS (RFC 8484). It follows no redirect.
type httpsConn struct {
	*http.ClientConn
	url string
}

func dialHTTPS(ctx context.Context, addr address, config *tls.Config) (Conn, error) {
	conn, err := newTransport(config).NewClientConn(ctx, "https", addr.hostPort)
	if err != nil {
		return nil, err
	}
	_, port, _ := net.SplitHostPort(addr.hostPort) // parseAddress joined them
	host := strings.TrimSuffix(net.JoinHostPort(addr.name, port), ":443")
	return &httpsConn{conn, "https://" + host + addr.path}, nil
}

func (c *httpsConn) Exchange(ctx context.Context, query []byte) ([]byte, error) {
	// POST keeps the name out of access logs.
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(query))
	if err != nil {
		return nil, err
	}
	req.Header = http.Header{"Content-Type": {messageType}, "Accept": {messageType}, "User-Agent": {""}}
	resp, err := c.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return nil, rejection(statusText(resp.StatusCode))
	}
	if kind, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type")); kind != messageType {
		return nil, rejection(fmt.Sprintf("the reply is of type %.60q and not %s", kind, messageType))
	}
	reply, err := io.ReadAll(io.LimitReader(resp.Body, math.MaxUint16+1))
	if len(reply) > math.MaxUint16 {
		return nil, rejection("the reply is larger than any DNS message")
	}
	return reply, err
}
