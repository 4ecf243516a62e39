// Package httptransport protects an http.Client. Call [Wrap]:
//
//	pkg, err := trustpkg.Load("trust.yaml")
//	v, err := fpkitls.New(pkg)
//	client, err := httptransport.Wrap(http.DefaultClient, v)
//
// The lookup starts with the request and runs beside DNS, TCP and TLS. A refused
// server receives no request, and the error holds a [*fpkitls.RefusalError]. An
// http:// request, redirects included, is upgraded or refused before a byte goes
// out, if the maps or the memory show a certificate for its name. An open
// connection takes no new request once its verdict has turned.
//
// If the client's transport is not an *http.Transport, as with tracing or
// authentication on top, put the result of [New] at the bottom of that stack.
package httptransport

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/guard"
)

// Wrap returns a copy of client that makes the check; nil stands for
// http.DefaultClient. The copy keeps HTTP/2, proxies and the other settings, and
// has connections of its own. Wrap returns an error for a transport that it
// cannot protect: see [New].
func Wrap(client *http.Client, v *fpkitls.Verifier) (*http.Client, error) {
	if client == nil {
		client = http.DefaultClient
	}
	base := client.Transport
	if base == nil {
		base = http.DefaultTransport
	}
	switch base := base.(type) {
	case *http.Transport:
		t, err := New(base, v)
		if err != nil {
			return nil, err
		}
		wrapped := *client
		wrapped.Transport = t
		return &wrapped, nil
	case *Transport:
		return nil, errors.New("fpki: the client is wrapped already")
	}
	return nil, fmt.Errorf("fpki: cannot see through a transport of type %T; give it httptransport.New as its base instead", base)
}

// A Transport is an http.RoundTripper that makes the check.
type Transport struct {
	guard *guard.Guard
}

// New returns a Transport with the settings of base, to sit under other
// RoundTrippers; nil stands for http.DefaultTransport. Protocols that were added
// to base with RegisterProtocol are not carried over.
//
// It returns an error if base could get round the check: if it dials TLS itself,
// skips verification, or hands connections to a protocol other than HTTP/2.
func New(base *http.Transport, v *fpkitls.Verifier) (*Transport, error) {
	if base == nil {
		var ok bool
		if base, ok = http.DefaultTransport.(*http.Transport); !ok {
			return nil, fmt.Errorf("fpki: http.DefaultTransport has been replaced by a %T; pass an *http.Transport", http.DefaultTransport)
		}
	}
	if v == nil {
		return nil, errors.New("fpki: the Verifier is nil")
	}
	template, err := templateOf(base)
	if err != nil {
		return nil, fmt.Errorf("fpki: cannot protect the transport: %w", err)
	}
	return &Transport{guard.New(guard.Config{Verifier: v, TLS: template.TLSClientConfig, HandshakeTimeout: template.TLSHandshakeTimeout,
		NewInner: func(conf *tls.Config) guard.Inner {
			inner := template.Clone()
			inner.TLSClientConfig, inner.TLSNextProto = conf, nil
			return inner
		}})}, nil
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	return t.guard.RoundTrip(req)
}

// CloseIdleConnections closes the connections that carry no request.
func (t *Transport) CloseIdleConnections() { t.guard.CloseIdleConnections() }

// Verdict returns the verdict under which a response's request was sent. After
// redirects that is the last request. It reports false for a response that did
// not come through this package.
func Verdict(resp *http.Response) (fpkitls.Verdict, bool) { return guard.Verdict(resp) }
