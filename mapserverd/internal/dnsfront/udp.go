package dnsfront

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A socket is one reader's view of the UDP connection.
type socket interface {
	read(b []byte) (n int, client netip.Addr, err error)
	// reply answers the datagram that was read last.
	reply(b []byte) error
}

func newSocket(conn *net.UDPConn) socket {
	if conn.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() {
		return newWildcardSocket(conn)
	}
	return &boundSocket{conn: conn}
}

type boundSocket struct {
	conn   *net.UDPConn
	client netip.AddrPort
}

func (s *boundSocket) read(b []byte) (n int, client netip.Addr, err error) {
	n, s.client, err = s.conn.ReadFromUDPAddrPort(b)
	return n, s.client.Addr(), err
}

func (s *boundSocket) reply(b []byte) error {
	_, err := s.conn.WriteToUDPAddrPort(b, s.client)
	return err
}

// A wildcardSocket replies from the address that was asked. On a host with several
// the system may pick another, and the client would drop the reply.
type wildcardSocket struct {
	conn    *net.UDPConn
	session *dns.SessionUDP
}

func newWildcardSocket(conn *net.UDPConn) socket {
	// Either fails on a socket of the other family, and both where the system cannot tell.
	_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	return &wildcardSocket{conn: conn}
}

func (s *wildcardSocket) read(b []byte) (n int, client netip.Addr, err error) {
	if n, s.session, err = dns.ReadFromSessionUDP(s.conn, b); err != nil {
		return 0, netip.Addr{}, err
	}
	return n, s.session.RemoteAddr().(*net.UDPAddr).AddrPort().Addr(), nil
}

func (s *wildcardSocket) reply(b []byte) error {
	_, err := dns.WriteToSessionUDP(s.conn, b, s.session)
	return err
}

func (s *Server) serveUDP(sock socket) {
	in, w := make([]byte, maxQuery), worker{zone: s.zone}
	for {
		n, client, err := sock.read(in)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(errorPause)
			continue
		}
		action := Answer
		if s.cfg.Limit != nil {
			action = s.cfg.Limit(client.Unmap())
		}
		if action == Drop {
			s.observe(Event{})
			continue
		}
		reply, event := w.respond(in[:n], false, action == Truncate)
		s.observe(event)
		if reply != nil {
			_ = sock.reply(reply) // a client asks again for what is lost
		}
	}
}
