// Package http3transport protects an HTTP/3 client, as httptransport does one for
// HTTP/1.1 and HTTP/2. Call [Wrap]:
//
//	client, err := http3transport.Wrap(&http.Client{Transport: &http3.Transport{}}, v)
//
// Errors, the check on http:// requests and that on open connections are those of
// httptransport, and httptransport.Verdict reads the responses. Nothing is sent
// before the handshake has passed, so a request by http3.MethodGet0RTT goes out
// as an ordinary GET. For other protocols over QUIC, use a [Dialer].
package http3transport

import (
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/guard"
	"github.com/fpki-go/fpki/internal/tasks"
)

// keepAlive is what http3.Transport uses without a QUICConfig.
const keepAlive = 10 * time.Second

// Wrap returns a copy of client that makes the check, with connections of its
// own. The client's transport must be an *http3.Transport; a nil client or
// transport stands for the zero one. See [New].
func Wrap(client *http.Client, v *fpkitls.Verifier) (*http.Client, error) {
	var wrapped http.Client
	if client != nil {
		wrapped = *client
	}
	var base *http3.Transport
	switch t := wrapped.Transport.(type) {
	case nil:
	case *http3.Transport:
		base = t
	case *Transport:
		return nil, errors.New("fpki: the client is wrapped already")
	default:
		return nil, fmt.Errorf("fpki: want an *http3.Transport, not a %T; use httptransport.Wrap for TCP, or put http3transport.New at the bottom of the stack", t)
	}
	t, err := New(base, v)
	if err != nil {
		return nil, err
	}
	wrapped.Transport = t
	return &wrapped, nil
}

// A Transport is an http.RoundTripper for HTTP/3 that makes the check.
type Transport struct {
	guard *guard.Guard
	tasks *tasks.Group // one for each connection
}

// New returns a Transport with the settings of base, which may be nil. It returns
// an error if base skips verification.
//
// If base has a Dial, that must use the tls.Config that it is given, or a clone
// with the same ServerName and VerifyConnection. Any other connection is closed
// unused, and the request fails. Without a Dial, each connection has a UDP socket
// of its own, which ends with it.
func New(base *http3.Transport, v *fpkitls.Verifier) (*Transport, error) {
	if base == nil {
		base = new(http3.Transport)
	}
	switch {
	case v == nil:
		return nil, errors.New("fpki: the Verifier is nil")
	case base.TLSClientConfig != nil && base.TLSClientConfig.InsecureSkipVerify:
		return nil, errors.New("fpki: cannot protect the transport: it has InsecureSkipVerify, so there is no chain to judge; put a private CA in RootCAs instead")
	}
	template := templateOf(base)
	t := &Transport{tasks: tasks.New()}
	quicConf := template.QUICConfig.Clone() // the template replaces its own on first use
	t.guard = guard.New(guard.Config{Verifier: v, TLS: base.TLSClientConfig, HandshakeTimeout: handshakeTimeout(quicConf),
		NewInner: func(conf *tls.Config) guard.Inner {
			conf.NextProtos = []string{http3.NextProtoH3}
			return &pool{template: template, tls: conf, quic: quicConf, tasks: t.tasks, conns: map[string]*conn{}}
		}})
	return t, nil
}

// templateOf returns the settings of base, with http3.Transport's defaults spelled out.
func templateOf(base *http3.Transport) *http3.Transport {
	t := &http3.Transport{
		QUICConfig:             &quic.Config{KeepAlivePeriod: keepAlive, EnableDatagrams: base.EnableDatagrams},
		Dial:                   base.Dial,
		EnableDatagrams:        base.EnableDatagrams,
		AdditionalSettings:     maps.Clone(base.AdditionalSettings),
		MaxResponseHeaderBytes: base.MaxResponseHeaderBytes,
		DisableCompression:     base.DisableCompression,
		Logger:                 base.Logger,
	}
	if t.Dial == nil {
		t.Dial = dialUDP
	}
	if base.QUICConfig != nil {
		t.QUICConfig = base.QUICConfig.Clone()
	}
	if len(t.QUICConfig.Versions) == 0 {
		t.QUICConfig.Versions = quic.SupportedVersions()[:1]
	}
	if t.QUICConfig.MaxIncomingStreams == 0 {
		t.QUICConfig.MaxIncomingStreams = -1 // in HTTP/3 a server opens none
	}
	return t
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	return t.guard.RoundTrip(req)
}

// CloseIdleConnections closes the connections that carry no request. With
// quic-go's default keep-alive they do not time out by themselves.
func (t *Transport) CloseIdleConnections() { t.guard.CloseIdleConnections() }

// Close closes all connections. Requests under way fail, and later ones get
// http3.ErrTransportClosed.
func (t *Transport) Close() error {
	t.tasks.Close()
	return nil
}
