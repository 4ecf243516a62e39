package http3transport

import (
	"context"
	"crypto/tls"
	"sync"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/internal/guard"
	"github.com/fpki-go/fpki/internal/tasks"
)

// A pool holds one connection for each address. http3.Transport's own pool will
// not do: what it gives to GotConn has no TLS state and panics on Close, so a
// request could be neither checked against its connection nor stopped.
type pool struct {
	template *http3.Transport // it holds the settings, and never dials
	tls      *tls.Config
	quic     *quic.Config
	tasks    *tasks.Group

	mu      sync.Mutex
	conns   map[string]*conn // those that take new requests
	retired bool
}

type conn struct {
	addr  string
	users int // requests under way; guarded by the pool's mu
	end   context.CancelFunc
	ended chan struct{}

	dialed chan struct{} // closed once the rest is set
	quic   *quic.Conn
	client *http3.ClientConn
	err    error
}

// acquire returns a connection, perhaps still being dialed, that stays open until release.
func (p *pool) acquire(ctx context.Context, addr string) (_ *conn, reused bool, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c, reused := p.conns[addr]
	if !reused {
		// Other requests may come to wait for this dial, so it outlives this one.
		life, end := context.WithCancel(context.WithoutCancel(guard.ForDial(ctx)))
		c = &conn{addr: addr, end: end, ended: make(chan struct{}), dialed: make(chan struct{})}
		if !p.tasks.Go(func(open context.Context) {
			defer context.AfterFunc(open, end)()
			p.run(life, c)
		}) {
			end()
			return nil, false, http3.ErrTransportClosed
		}
		if !p.retired {
			p.conns[addr] = c
		}
	}
	c.users++
	return c, reused, nil
}

// run dials a connection and sees it to its end.
func (p *pool) run(life context.Context, c *conn) {
	defer close(c.ended)
	defer c.end()
	conf := p.tls.Clone()
	if c.err = nameServer(conf, c.addr); c.err == nil {
		c.quic, c.err = handshake(life, p.template.Dial, c.addr, conf, p.quic.Clone())
	}
	if c.err != nil {
		p.drop(c) // first, so that a retry dials afresh
		close(c.dialed)
		return
	}
	c.client = p.template.NewClientConn(c.quic)
	close(c.dialed)
	select {
	case <-life.Done():
		_ = c.quic.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeNoError), "")
	case <-c.quic.Context().Done():
	}
	p.drop(c)
}

// drop keeps new requests off a connection. The last release then closes it.
func (p *pool) drop(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conns[c.addr] == c {
		delete(p.conns, c.addr)
	}
}

func (p *pool) release(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.users--; c.users == 0 && p.conns[c.addr] != c {
		c.end()
	}
}

// Retire implements guard.Retirer.
func (p *pool) Retire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.conns {
		if c.users == 0 {
			c.end()
		}
	}
	clear(p.conns)
	p.retired = true
}

// CloseIdleConnections returns once the servers have been told, as the program may exit next.
func (p *pool) CloseIdleConnections() {
	var closing []*conn
	p.mu.Lock()
	for addr, c := range p.conns {
		if c.users == 0 {
			delete(p.conns, addr)
			c.end()
			closing = append(closing, c)
		}
	}
	p.mu.Unlock()
	for _, c := range closing {
		select {
		case <-c.dialed:
			<-c.ended
		default: // a caller's Dial may be slow to give up
		}
	}
}
