package fetch

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

const (
	// firstWait is how long a datagram may go unanswered. It doubles with each send.
	firstWait = 250 * time.Millisecond
	// minSends go out before TCP takes over if it is connected, and maxSends if not.
	minSends = 2
	maxSends = 4
	// busyAfter is how long a datagram may go unanswered once TCP has connected, before
	// the resolver is taken to be asking the map.
	busyAfter = 30 * time.Millisecond
	// datagramBuffer is generous, as some resolvers send more than they were offered.
	datagramBuffer = 4096
)

var errSilent = errors.New("no reply")

// plain exchanges messages with one server over UDP and TCP.
//
// A third of all answers do not fit a datagram, and a TLS handshake leaves the
// lookup two round trips. UDP and only then TCP would take three. So the
// connection is dialled while the first datagram is under way, and as long as it
// stays open it carries the questions in one round trip whatever their size.
type plain struct {
	addr string
	tcp  *link
}

func newPlain(addr string, tasks *tasks.Group) *plain {
	return &plain{addr: addr, tcp: &link{tasks: tasks, wait: firstWait, dial: func(ctx context.Context) (carrier, error) {
		return asStream(new(net.Dialer).DialContext(ctx, "tcp", addr))
	}}}
}

func (p *plain) exchange(ctx context.Context, q query) ([]byte, error) {
	if reply, ok := p.tcp.tryOpen(ctx, q); ok {
		return reply, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("resolver %s: %w", p.addr, brief(err))
	}
	udp, endUDP := context.WithCancel(ctx)
	defer endUDP()
	second := p.askTwice(ctx, q, udp.Done(), endUDP)
	reply, truncated, udpErr := p.overUDP(udp, q)
	if udpErr == nil && !truncated {
		return reply, nil
	}
	endUDP()
	if reply, ok := <-second; ok {
		return reply, nil
	}
	reply, err := p.tcp.exchange(ctx, q)
	switch {
	case err == nil:
		return reply, nil
	case truncated:
		return nil, fmt.Errorf("the DNS reply is truncated, and TCP to resolver %s failed: %w", p.addr, brief(err))
	case ctx.Err() != nil:
		udpErr = ctx.Err()
	}
	return nil, fmt.Errorf("resolver %s: %w", p.addr, brief(udpErr))
}

// askTwice dials, and repeats the question over TCP if the datagram takes long. A resolver
// joins the two, and a large answer then needs no round trip after the truncated one.
// The channel is closed with no reply if there is none, or if the datagram's turn ends first.
func (p *plain) askTwice(ctx context.Context, q query, udpEnded <-chan struct{}, endUDP func()) <-chan []byte {
	dial, second := p.tcp.prepare(), make(chan []byte, 1)
	if !p.tcp.tasks.Go(func(context.Context) {
		defer close(second)
		select {
		case <-dial.done:
		case <-udpEnded:
			return
		}
		select {
		case <-time.After(busyAfter):
		case <-udpEnded:
			return
		}
		if reply, ok := p.tcp.tryOpen(ctx, q); ok {
			second <- reply
			endUDP()
		}
	}) {
		close(second)
	}
	return second
}

// overUDP uses a socket of its own, so that each question has a fresh port.
func (p *plain) overUDP(ctx context.Context, q query) (reply []byte, truncated bool, err error) {
	conn, err := new(net.Dialer).DialContext(ctx, "udp", p.addr)
	if err != nil {
		return nil, false, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	id := uint16(rand.Uint32())
	packet, buf := q.append(nil, id), make([]byte, datagramBuffer)
	for sent := 0; sent < minSends || sent < maxSends && p.tcp.open() == nil; sent++ {
		if _, err := conn.Write(packet); err != nil {
			return nil, false, err
		}
		if err := conn.SetReadDeadline(time.Now().Add(firstWait << sent)); err != nil {
			return nil, false, err
		}
		for {
			n, err := conn.Read(buf)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				break
			} else if err != nil {
				return nil, false, err
			}
			// Anyone can send a datagram, so one that does not match ends nothing.
			if ok, truncated := q.match(buf[:n], id); ok {
				return buf[:n], truncated || n == len(buf), nil
			}
		}
	}
	return nil, false, errSilent
}
