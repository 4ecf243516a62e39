package fetch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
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

// NewDNSClient returns a client of the resolver at "host" or "host:port", or of
// the system's if addr is empty. It reads and dials nothing before the first lookup.
func NewDNSClient(addr string) (*DNSClient, error) {
	c := &DNSClient{tasks: tasks.New()}
	if addr == "" {
		c.resolver = &system{conf: resolvConf, port: dnsPort, tasks: c.tasks}
		return c, nil
	}
	hostPort, err := parseAddr(addr)
	if err != nil {
		return nil, fmt.Errorf("bad resolver %.300q: %w", addr, err)
	}
	c.resolver = newPlain(hostPort, c.tasks)
	return c, nil
}

func parseAddr(addr string) (string, error) {
	if strings.Contains(addr, "/") {
		return "", errors.New("want HOST or HOST:PORT")
	}
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(addr, "["), "]"), dnsPort
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return "", errors.New("the port is not a number from 1 to 65535")
	}
	if _, err := netip.ParseAddr(host); err != nil {
		if host, err = names.Normalize(host); err != nil {
			return "", err
		}
	}
	return net.JoinHostPort(host, port), nil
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
