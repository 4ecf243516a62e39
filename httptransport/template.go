package httptransport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"

	"github.com/fpki-go/fpki/internal/guard"
)

// templateOf returns the settings of base, with its choice of protocols spelled
// out: net/http would drop HTTP/2 on seeing a TLSClientConfig.
func templateOf(base *http.Transport) (*http.Transport, error) {
	t := base.Clone() // which also makes base settle on its protocols
	switch {
	case t.DialTLSContext != nil || t.DialTLS != nil: //nolint:staticcheck // the old field still works
		return nil, errors.New("it has its own TLS dialer, which would skip the check; use DialContext and TLSClientConfig instead")
	case t.TLSClientConfig != nil && t.TLSClientConfig.InsecureSkipVerify:
		return nil, errors.New("it has InsecureSkipVerify, so there is no chain to judge; put a private CA in RootCAs instead")
	}
	for proto := range t.TLSNextProto {
		if proto != "h2" && proto != "unencrypted_http2" {
			return nil, fmt.Errorf("its TLSNextProto hands connections to %q, where they could not be checked again", proto)
		}
	}
	if t.Protocols == nil {
		t.Protocols = new(http.Protocols)
		t.Protocols.SetHTTP1(true)
		t.Protocols.SetHTTP2(base.TLSNextProto["h2"] != nil)
	}
	// A copied HTTP/2 hook would share its pool with base, unchecked connections and all.
	t.TLSNextProto = nil
	if c := t.TLSClientConfig; c != nil && !t.Protocols.HTTP2() {
		c.NextProtos = slices.DeleteFunc(slices.Clone(c.NextProtos), func(p string) bool { return p == "h2" })
	}
	if dial := t.DialContext; dial != nil {
		t.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			return dial(guard.ForDial(ctx), network, addr)
		}
	}
	return t, nil
}
