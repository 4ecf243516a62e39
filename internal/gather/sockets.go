package gather

import (
	"context"
	"net"
	"net/http"
)

// ownSockets returns a function that closes all of a transport's connections, and
// those that it dials afterwards. CloseIdleConnections is not enough: an HTTP/2
// connection is still busy for a moment after its last request has been cancelled.
func ownSockets(t *http.Transport) (closeAll func()) {
	open, cancel := context.WithCancel(context.Background())
	dial := t.DialContext
	t.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := dial(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return &socket{conn, context.AfterFunc(open, func() { _ = conn.Close() })}, nil
	}
	return func() {
		t.CloseIdleConnections() // which also ends the dials
		cancel()
	}
}

type socket struct {
	net.Conn
	disown func() bool
}

func (s *socket) Close() error {
	s.disown()
	return s.Conn.Close()
}
