package fetch

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tasks"
)

var errClosed = errors.New("the DNS client is closed")

// An exchanger carries a query to a resolver, and returns a reply that matches it.
type exchanger interface {
	exchange(ctx context.Context, q query) ([]byte, error)
}

// A DNSClient talks to one resolver, for any number of maps.
type DNSClient struct {
	resolver exchanger
	tasks    *tasks.Group
}

// A DNSConfig says which resolver to ask.
type DNSConfig struct {
	// Addr is HOST[:PORT] or SCHEME://HOST[:PORT][/PATH][#NAME], where the scheme is
	// tls, https or quic. Empty stands for the system's resolver.
	Addr  string
	Roots *x509.CertPool   // for the resolver's certificate; nil: the system's
	Now   func() time.Time // nil: time.Now
	QUIC  Dialer           // nil: a quic:// address is an error
}

// NewDNSClient returns a client that reads and dials nothing before the first lookup.
func NewDNSClient(config DNSConfig) (*DNSClient, error) {
	c := &DNSClient{tasks: tasks.New()}
	if config.Addr == "" {
		c.resolver = &system{list: SystemServers, port: dnsPort, tasks: c.tasks}
		return c, nil
	}
	addr, err := parseAddress(config.Addr)
	if err == nil && addr.scheme == "" {
		c.resolver = newPlain(addr.hostPort, c.tasks)
	} else if err == nil {
		c.resolver, err = newEncrypted(addr, config, c.tasks)
	}
	if err != nil {
		return nil, fmt.Errorf("bad resolver %.300q: %w", config.Addr, err)
	}
	return c, nil
}

// Close ends the lookups under way and closes the client's connections.
func (c *DNSClient) Close() error {
	c.tasks.Close()
	return nil
}

// NewDNS returns the way to the map that answers under a zone.
func NewDNS(c *DNSClient, zone string) Way {
	z, err := route.ParseZone(zone)
	if err != nil {
		return failing("DNS", err)
	}
	return &way{"DNS " + string(z), func(ctx context.Context, q route.Question, _ int) (reply []byte, err error) {
		for _, name := range z.Spell(q) {
			if reply, err = c.lookup(ctx, name); !errors.Is(err, ErrNotFound) {
				break
			}
		}
		return reply, err
	}}
}

// lookup returns the bytes of the one TXT record at a name.
func (c *DNSClient) lookup(ctx context.Context, name string) ([]byte, error) {
	q, err := newQuery(name)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if !c.tasks.Go(func(open context.Context) {
		select {
		case <-open.Done():
			cancel(errClosed)
		case <-ctx.Done():
		}
	}) {
		return nil, errClosed
	}
	reply, err := c.resolver.exchange(ctx, q)
	if err != nil {
		if errors.Is(context.Cause(ctx), errClosed) {
			return nil, errClosed
		}
		return nil, err
	}
	record, err := readRecord(reply)
	if err != nil {
		return nil, err
	}
	if err := route.ParseNotice(record); err != nil {
		return nil, err
	}
	return record, nil
}
