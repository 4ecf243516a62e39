// Package apiclient is a client library that protects its users with no file for
// them to install. Call [New].
package apiclient

import (
	"context"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/trustpkg"
)

const maxReply = 1 << 20

// Trust is what a real library would hold in constants and embedded files.
type Trust struct {
	Root   *x509.Certificate // of the CA that issues the API's certificates
	MapURL string
	MapKey string // as "mapserverd key" prints it
}

// A Client talks to api.example.com.
type Client struct {
	http     *http.Client
	verifier *fpkitls.Verifier
}

// New returns a Client with the settings of base, which may be nil.
func New(trust Trust, base *http.Client, options ...fpkitls.Option) (*Client, error) {
	v, err := fpkitls.New(&trustpkg.Package{
		CAs:  map[string]trustpkg.CA{"corp": {Certificates: []*x509.Certificate{trust.Root}}},
		Maps: map[string]trustpkg.Map{"main": {URL: trust.MapURL, Keys: []string{trust.MapKey}}},
		Rules: []trustpkg.Rule{{
			Names:         []string{"example.com"},
			HighlyTrusted: []string{"corp"},
			Fail:          trustpkg.Hard,
			Timeout:       new(20 * time.Second),
		}},
	}, options...)
	if err != nil {
		return nil, err
	}
	client, err := httptransport.Wrap(base, v)
	if err != nil {
		_ = v.Close()
		return nil, err
	}
	return &Client{client, v}, nil
}

// Status fetches the API's status. If the server is refused, errors.As finds a
// *fpkitls.RefusalError in the error.
func (c *Client) Status(ctx context.Context) (string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://api.example.com/status", nil)
	if err != nil {
		return "", err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the API answered %d", resp.StatusCode)
	}
	status, err := io.ReadAll(http.MaxBytesReader(nil, resp.Body, maxReply))
	return string(status), err
}

// Close releases the connections and the Verifier.
func (c *Client) Close() error {
	c.http.CloseIdleConnections()
	return c.verifier.Close()
}
