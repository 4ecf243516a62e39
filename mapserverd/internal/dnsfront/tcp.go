package dnsfront

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

func (s *Server) acceptTCP(context.Context) {
	for {
		conn, err := s.tcp.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(errorPause)
			continue
		}
		remote, _ := conn.RemoteAddr().(*net.TCPAddr)
		client := remote.AddrPort().Addr().Unmap()
		if !s.conns.enter(client) || !s.tasks.Go(func(ctx context.Context) {
			defer conn.Close()
			defer s.conns.leave(client)
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			s.serveTCP(conn)
		}) {
			conn.Close()
		}
	}
}

// serveTCP answers questions in turn until the client leaves, stalls or sends nonsense.
func (s *Server) serveTCP(conn net.Conn) {
	r, in, w := bufio.NewReader(conn), make([]byte, maxQuery), worker{zone: s.zone}
	for conn.SetReadDeadline(time.Now().Add(s.idle)) == nil {
		if _, err := io.ReadFull(r, in[:2]); err != nil {
			return
		}
		n := int(binary.BigEndian.Uint16(in))
		if n > maxQuery {
			return
		}
		if _, err := io.ReadFull(r, in[:n]); err != nil {
			return
		}
		reply, event := w.respond(in[:n], true, false)
		s.observe(event)
		if reply == nil || conn.SetWriteDeadline(time.Now().Add(s.idle)) != nil {
			return
		}
		framed := net.Buffers{binary.BigEndian.AppendUint16(in[:0], uint16(len(reply))), reply}
		if _, err := framed.WriteTo(conn); err != nil {
			return
		}
	}
}

// A census counts open connections, so that neither all clients nor one take too many.
type census struct {
	mu         sync.Mutex
	open, most int
	byClient   map[netip.Addr]int
}

func newCensus(most int) *census { return &census{most: most, byClient: map[netip.Addr]int{}} }

func (c *census) enter(client netip.Addr) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open >= c.most || !client.IsLoopback() && c.byClient[holder(client)] >= max(c.most/4, 1) {
		return false
	}
	c.open++
	c.byClient[holder(client)]++
	return true
}

func (c *census) leave(client netip.Addr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open--
	client = holder(client)
	if c.byClient[client]--; c.byClient[client] == 0 {
		delete(c.byClient, client)
	}
}

// holder gives one address for a whole IPv6 /64, which is what one client has.
func holder(client netip.Addr) netip.Addr {
	if client.Is6() {
		return netip.PrefixFrom(client, 64).Masked().Addr()
	}
	return client
}
