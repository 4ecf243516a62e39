package mapserverd

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/mapserverd/internal/dnsfront"
)

// DNSConfig is the settings of a map's DNS side. Only Zone is required.
type DNSConfig struct {
	// Addr is the host and port, for UDP and TCP alike. Port 0 picks a free one.
	// Empty means a free port on loopback.
	Addr string
	// Zone is the DNS name that is delegated to the map: dns in a trust package.
	Zone string
	// NameServers are the zone's NS records, which should match its delegation. None
	// means the zone's own name.
	NameServers []string
	// Addresses are the A and AAAA records of the zone's own name, which needs them if
	// it is also a name server or the host of the map's URL. There may be none.
	Addresses []netip.Addr
	// RateLimit is how many datagrams a second are answered for one IPv4 /24 or IPv6
	// /56. Half of the rest are sent to TCP, and half dropped. Zero means 100, and less
	// than zero no limit.
	RateLimit int
	// LimitLoopback applies RateLimit to loopback too.
	LimitLoopback bool
}

// A DNSServer is the authoritative server of a map's zone.
type DNSServer struct {
	addr  string
	close func() error
}

// ListenDNS serves the map over DNS, until the result or the map is closed.
func (s *Server) ListenDNS(config DNSConfig) (*DNSServer, error) {
	front, err := dnsfront.Listen(dnsfront.Config{
		Addr: cmp.Or(config.Addr, "127.0.0.1:0"), Zone: config.Zone, Map: s.served(), TTL: s.config.TTL,
		NameServers: config.NameServers, Addresses: config.Addresses,
		Limit: s.dnsLimit(config), Observe: s.observeDNS,
	})
	if err != nil {
		return nil, err
	}
	d := &DNSServer{addr: front.Addr(), close: sync.OnceValue(front.Close)}
	watching := s.tasks.Go(func(ctx context.Context) {
		<-ctx.Done()
		if err := d.Close(); err != nil {
			s.config.Logger.Error("cannot stop serving DNS", "cause", err)
		}
	})
	if !watching {
		return nil, errors.Join(ErrClosed, d.Close())
	}
	return d, nil
}

func (s *Server) dnsLimit(config DNSConfig) func(netip.Addr) dnsfront.Action {
	if config.RateLimit < 0 {
		return nil
	}
	limiter := dnsfront.NewLimiter(cmp.Or(config.RateLimit, dnsfront.DefaultRate), config.LimitLoopback)
	return func(client netip.Addr) dnsfront.Action {
		action := limiter.Decide(client)
		switch action {
		case dnsfront.Truncate:
			s.metrics.Limited("truncated")
		case dnsfront.Drop:
			s.metrics.Limited("dropped")
		}
		return action
	}
}

func (s *Server) observeDNS(e dnsfront.Event) {
	way := "udp"
	if e.TCP {
		way = "tcp"
	}
	switch {
	case e.RCode == dnsmessage.RCodeServerFailure:
		s.config.Logger.Error("cannot answer over DNS", "cause", e.Err)
		s.metrics.Lookup(way, "error")
	case e.RCode != dnsmessage.RCodeSuccess:
		s.metrics.Lookup(way, "malformed")
	case e.Kind == 0: // it was limited, or is about the zone itself
	case e.Truncated:
		s.metrics.Lookup(way, "truncated")
	default:
		s.metrics.Lookup(way, lookupResult(e.Err))
	}
}

// Addr returns the host and port that the server listens on.
func (d *DNSServer) Addr() string { return d.addr }

// Close stops the server and leaves the map open.
func (d *DNSServer) Close() error { return d.close() }
