package main

import (
	"bytes"
	"net"
	"runtime"
	"sync/atomic"
	"time"
)

const roundTrip = 20 * time.Millisecond

// A relay puts a loopback server a round trip away, for TCP and UDP.
type relay struct {
	addr, server string
	exchanges    atomic.Int64 // datagrams and TCP connections
}

func (sc *scene) relay(server string) *relay {
	for {
		tcp := must(net.Listen("tcp", "127.0.0.1:0"))
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err != nil { // the port is free for TCP alone
			_ = tcp.Close()
			continue
		}
		sc.Cleanup(func() { _, _ = tcp.Close(), udp.Close() })
		r := &relay{addr: tcp.Addr().String(), server: server}
		go r.streams(tcp)
		go r.datagrams(udp)
		return r
	}
}

func (r *relay) streams(listener net.Listener) {
	for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
		// On loopback the connection is there at once, so the first bytes wait instead.
		connected := time.Now().Add(roundTrip)
		r.exchanges.Add(1)
		server, err := net.Dial("tcp", r.server)
		if err != nil {
			_ = client.Close()
			continue
		}
		go delay(server, client, connected)
		go delay(client, server, connected)
	}
}

func delay(to, from net.Conn, connected time.Time) {
	type piece struct {
		data []byte
		due  time.Time
	}
	pieces := make(chan piece, 256)
	go func() {
		defer close(pieces)
		for buf := make([]byte, 32<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			pieces <- piece{bytes.Clone(buf[:n]), time.Now().Add(max(time.Until(connected), 0) + roundTrip/2)}
		}
	}()
	for p := range pieces {
		sleepUntil(p.due)
		_, _ = to.Write(p.data) // if that end has gone, the other direction ends too
	}
	_ = to.Close()
}

func (r *relay) datagrams(conn net.PacketConn) {
	for {
		buf := make([]byte, 4096)
		n, client, err := conn.ReadFrom(buf)
		if err != nil {
			return
		}
		r.exchanges.Add(1)
		go func(arrived time.Time) {
			server, err := net.Dial("udp", r.server)
			if err != nil {
				return
			}
			defer server.Close()
			sleepUntil(arrived.Add(roundTrip / 2))
			_ = server.SetDeadline(time.Now().Add(5 * time.Second))
			_, _ = server.Write(buf[:n]) // a datagram may get lost
			if n, err := server.Read(buf); err == nil {
				sleepUntil(time.Now().Add(roundTrip / 2))
				_, _ = conn.WriteTo(buf[:n], client)
			}
		}(time.Now())
	}
}

// sleepUntil spins through the last millisecond, by which Go's timers can be late:
// that is as much as is being measured.
func sleepUntil(t time.Time) {
	time.Sleep(time.Until(t) - 1200*time.Microsecond)
	for time.Now().Before(t) {
		runtime.Gosched()
	}
}
