package main

import (
	"bytes"
	"net"
	"sync/atomic"
	"time"
)

const roundTrip = 20 * time.Millisecond

// A relay puts a loopback server a round trip away, for TCP and UDP.
type relay struct {
	addr, server string
	questions    atomic.Int64 // datagrams
	connections  atomic.Int64
	// punctual leaves out the server's own time, if that is under half a round trip: a
	// reply arrives a round trip after the last bytes that the server has been given.
	punctual bool
}

// relay is for a resolver or a map, whose time counts.
func (sc *scene) relay(server string) *relay { return sc.startRelay(&relay{server: server}) }

// siteRelay is for the site. Its half of a handshake is the same work for every
// client, and varies by more than is being measured.
func (sc *scene) siteRelay() *relay { return sc.startRelay(&relay{server: sc.site, punctual: true}) }

func (sc *scene) startRelay(r *relay) *relay {
	for {
		tcp := must(net.Listen("tcp", "127.0.0.1:0"))
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err != nil { // the port is free for TCP alone
			_ = tcp.Close()
			continue
		}
		sc.Cleanup(func() { _, _ = tcp.Close(), udp.Close() })
		r.addr = tcp.Addr().String()
		go r.streams(tcp)
		go r.datagrams(udp)
		return r
	}
}

func (r *relay) streams(listener net.Listener) {
	for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
		// On loopback the connection is there at once, so the first bytes wait instead.
		connected := time.Now().Add(roundTrip)
		r.connections.Add(1)
		server, err := net.Dial("tcp", r.server)
		if err != nil {
			_ = client.Close()
			continue
		}
		var asked atomic.Pointer[time.Time] // when the last bytes that the server has were sent
		asked.Store(&connected)
		go delay(server, client, time.Now, func(sent time.Time) {
			if sent.Before(connected) {
				sent = connected
			}
			sleepUntil(sent.Add(roundTrip / 2))
			asked.Store(&sent)
		})
		if r.punctual {
			go delay(client, server, func() time.Time { return *asked.Load() }, func(t time.Time) { spinUntil(t.Add(roundTrip)) })
		} else {
			go delay(client, server, time.Now, func(sent time.Time) { sleepUntil(sent.Add(roundTrip / 2)) })
		}
	}
}

// delay copies a stream, and passes on each piece after a wait from the stamp that it got on arrival.
func delay(to, from net.Conn, stamp func() time.Time, wait func(time.Time)) {
	type piece struct {
		stamp time.Time
		data  []byte
	}
	pieces := make(chan piece, 64)
	go func() {
		defer close(pieces)
		for buf := make([]byte, 8<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			pieces <- piece{stamp(), bytes.Clone(buf[:n])}
		}
	}()
	for p := range pieces {
		wait(p.stamp)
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
		r.questions.Add(1)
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

// spinUntil is awake before the time, as an idle core is slow to wake.
func spinUntil(t time.Time) {
	for sleepUntil(t.Add(-300 * time.Microsecond)); time.Now().Before(t); {
	}
}
