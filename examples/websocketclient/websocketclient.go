// Package websocketclient protects a WebSocket. Call [Dial].
package websocketclient

import (
	"context"
	"net/http"

	"github.com/coder/websocket"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
)

// Dial opens a WebSocket with the settings of base, which may be nil.
//
// A wrapped client does more than a tls.Config would: it starts the lookup beside
// DNS, and upgrades or refuses a ws:// URL. An open socket is not checked again.
func Dial(ctx context.Context, url string, base *http.Client, v *fpkitls.Verifier) (*websocket.Conn, error) {
	client, err := httptransport.Wrap(base, v)
	if err != nil {
		return nil, err
	}
	defer client.CloseIdleConnections()
	conn, _, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // the socket owns the body
	return conn, err
}
