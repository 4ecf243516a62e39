package fetch

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/route"
)

const (
	maxHeaders   = 32 << 10
	maxRedirects = 3
	maxErrorBody = 256 // more than any notice
	dialTimeout  = 10 * time.Second
)

// NewHTTPClient returns a client for talking to maps. Nil roots are the system's,
// and a nil now is time.Now. Call CloseIdleConnections when done with it.
func NewHTTPClient(roots *x509.CertPool, now func() time.Time) *http.Client {
	return &http.Client{
		Transport:     newTransport(&tls.Config{RootCAs: roots, Time: now}),
		CheckRedirect: checkRedirect,
		Timeout:       maxWait,
	}
}

func newTransport(config *tls.Config) *http.Transport {
	t := plainhttp.Transport(config, dialTimeout, maxHeaders)
	t.DisableCompression, t.MaxIdleConnsPerHost = true, 8
	// Without pings, a connection that died in silence would take every lookup.
	t.HTTP2 = &http.HTTP2Config{SendPingTimeout: 15 * time.Second, PingTimeout: 5 * time.Second}
	return t
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	if via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return errors.New("a redirect leads away from HTTPS") // and would show the name to all
	}
	return nil
}

// NewHTTP returns the way to the map at a URL.
func NewHTTP(c *http.Client, mapURL string) Way {
	base, err := url.Parse(strings.TrimRight(mapURL, "/"))
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return failing("HTTP", errors.New("the map's URL is not an http or https URL"))
	}
	return &way{base.Redacted(), func(ctx context.Context, q route.Question, limit int) ([]byte, error) {
		return getHTTP(ctx, c, base.JoinPath(q.Path()).String(), limit)
	}}
}

func getHTTP(ctx context.Context, c *http.Client, url string, limit int) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, brief(err)
	}
	resp, err := c.Do(req)
	if err != nil {
		return nil, brief(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, statusError(resp)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(limit)+1))
	if err != nil {
		return nil, brief(err)
	}
	if len(body) > limit {
		return nil, fmt.Errorf("the reply is larger than %d bytes", limit)
	}
	return body, nil
}

func statusError(resp *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBody)) // the status is error enough
	if err := route.ParseNotice(body); err != nil {
		return err
	}
	return errors.New(statusText(resp.StatusCode))
}

func statusText(code int) string {
	return strings.TrimSpace(fmt.Sprintf("HTTP status %d %s", code, http.StatusText(code)))
}
