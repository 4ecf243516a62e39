// Package dnsfront is the authoritative DNS server for a map's zone. Call Listen,
// and Server.Close when done. Package route tells how questions are spelled.
//
// Every name in the zone exists: one that asks nothing gets NODATA, as NXDOMAIN
// would stop a resolver on its way down to one that does.
package dnsfront

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

const (
	// maxQuery has room for any question, padded and with a cookie.
	maxQuery = 1232

	// For the zero values in a Config.
	defaultConns = 1024
	defaultIdle  = 30 * time.Second
	// errorPause keeps a lasting fault of a socket, such as a lack of file
	// descriptors, from taking a core.
	errorPause = 10 * time.Millisecond
)

// A Server answers on UDP and TCP.
type Server struct {
	zone  *zone
	udp   *net.UDPConn
	tcp   *net.TCPListener
	conns *census
	idle  time.Duration
	tasks *tasks.Group
	cfg   Config
}

// Listen starts a Server.
func Listen(cfg Config) (*Server, error) {
	z, err := newZone(cfg)
	if err != nil {
		return nil, err
	}
	s := &Server{zone: z, conns: newCensus(cmp.Or(cfg.MaxConns, defaultConns)), idle: cmp.Or(cfg.IdleTimeout, defaultIdle), cfg: cfg}
	if s.tcp, s.udp, err = listenBoth(cfg.Addr); err != nil {
		return nil, fmt.Errorf("cannot serve DNS: %w", err)
	}
	s.tasks = tasks.New()
	s.tasks.Go(s.acceptTCP)
	// More readers than cores, as a lookup may wait for the disk.
	for range 4 * runtime.GOMAXPROCS(0) {
		socket := newSocket(s.udp)
		s.tasks.Go(func(context.Context) { s.serveUDP(socket) })
	}
	return s, nil
}

func listenBoth(addr string) (*net.TCPListener, *net.UDPConn, error) {
	want, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, nil, err
	}
	for tries := 1; ; tries++ {
		tcp, err := net.ListenTCP("tcp", want)
		if err != nil {
			return nil, nil, err
		}
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: want.IP, Zone: want.Zone, Port: tcp.Addr().(*net.TCPAddr).Port})
		if err == nil {
			_ = udp.SetReadBuffer(4 << 20) // for bursts; the system's limit will do too
			return tcp, udp, nil
		}
		tcp.Close()
		if want.Port != 0 || tries == 20 { // a port that is free for TCP may be taken for UDP
			return nil, nil, err
		}
	}
}

// Addr returns the host and port that the server listens on.
func (s *Server) Addr() string { return s.tcp.Addr().String() }

// Close stops the server. The map is not called once it has returned.
func (s *Server) Close() error {
	err := errors.Join(s.tcp.Close(), s.udp.Close())
	s.tasks.Close()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (s *Server) observe(e Event) {
	if s.cfg.Observe != nil {
		s.cfg.Observe(e)
	}
}
