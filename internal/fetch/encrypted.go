package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

// encryptedWait is the least time that an open connection has to reply. It is
// longer than firstWait since a new connection costs a handshake.
const encryptedWait = time.Second

// encrypted exchanges messages with one server over TLS, HTTPS or QUIC, and in no
// other way.
type encrypted struct {
	addr address
	link *link
}

func newEncrypted(addr address, config DNSConfig, tasks *tasks.Group) (*encrypted, error) {
	if addr.scheme == "quic" && config.QUIC == nil {
		return nil, errors.New("DNS over QUIC is not linked in: import github.com/fpki-go/fpki/resolver/doq and pass fpkitls.WithDNSOverQUIC(doq.Dial)")
	}
	dial := func(ctx context.Context) (carrier, error) {
		// Validation is the ordinary one: the check itself waits on this connection.
		secure := &tls.Config{ServerName: addr.name, RootCAs: config.Roots, Time: config.Now}
		switch addr.scheme {
		case "https":
			return asRequests(dialHTTPS(ctx, addr, secure))
		case "quic":
			return asRequests(config.QUIC(ctx, addr.hostPort, secure))
		}
		secure.NextProtos = []string{"dot"}
		return asStream((&tls.Dialer{NetDialer: new(net.Dialer), Config: secure}).DialContext(ctx, "tcp", addr.hostPort))
	}
	return &encrypted{addr, &link{dial: dial, wait: encryptedWait, tasks: tasks}}, nil
}

func (e *encrypted) exchange(ctx context.Context, q query) ([]byte, error) {
	q = q.padded()
	reply, err := e.tryOpen(ctx, q)
	if err != nil && !isRejection(err) {
		reply, err = e.link.exchange(ctx, q)
	}
	if err != nil {
		return nil, fmt.Errorf("resolver %s: %w", e.addr, brief(err))
	}
	return reply, nil
}

// tryOpen asks on the open connection, which may have died in silence. The question
// outlasts a caller that gives up, or else callers that always get their answer
// another way first would never find that out.
func (e *encrypted) tryOpen(ctx context.Context, q query) ([]byte, error) {
	a := e.link.open()
	if a == nil {
		return nil, net.ErrClosed
	}
	var (
		reply []byte
		err   error
		done  = make(chan struct{})
	)
	if !e.link.tasks.Go(func(open context.Context) {
		defer close(done)
		try, cancel := context.WithTimeout(open, a.patience)
		defer cancel()
		reply, err = a.carrier.exchange(try, q)
	}) {
		return nil, errClosed
	}
	select {
	case <-done:
		return reply, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
