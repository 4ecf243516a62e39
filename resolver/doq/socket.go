package doq

import "net"

// A socket is a connected UDP socket as quic-go wants it. Being connected, it
// hears from the resolver alone, and learns at once that a port is closed.
type socket struct{ net.Conn }

func (s socket) ReadFrom(p []byte) (int, net.Addr, error) {
	n, err := s.Read(p)
	return n, s.RemoteAddr(), err
}

func (s socket) WriteTo(p []byte, _ net.Addr) (int, error) { return s.Write(p) }

// SetReadBuffer does nothing. quic-go asks for megabytes, which DNS has no use
// for, and writes to the standard logger if the system declines.
func (socket) SetReadBuffer(int) error { return nil }

// SetWriteBuffer does nothing, for the same reason.
func (socket) SetWriteBuffer(int) error { return nil }
