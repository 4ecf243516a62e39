// Package doq adds DNS over QUIC (RFC 9250). Pass [Dial] to
// fpkitls.WithDNSOverQUIC, and the resolver's address may start with quic://.
//
// It is a package apart so that other programs link no QUIC code.
package doq

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/fpki-go/fpki/resolver"
)

// The error codes of RFC 9250, section 4.3.
const (
	noError          = 0
	protocolError    = 2
	requestCancelled = 3
)

// Dial connects to the resolver at "host:port". It is a [resolver.QUICDialer].
// Nothing is sent as 0-RTT data, so no question leaves before the certificate is checked.
func Dial(ctx context.Context, addr string, config *tls.Config) (resolver.QUICConn, error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	if err != nil {
		return nil, err
	}
	config = config.Clone()
	config.NextProtos = []string{"doq"}
	for i, ip := range ips {
		// QUIC's own five seconds of silence would leave the next address no time.
		silence := time.Second
		if i == len(ips)-1 {
			silence = 0
		}
		var c *conn
		if c, err = dialIP(ctx, net.JoinHostPort(ip.String(), port), config, silence); err == nil {
			return c, nil
		}
	}
	return nil, err
}

type conn struct {
	socket    net.Conn
	transport *quic.Transport
	quic      *quic.Conn
}

func dialIP(ctx context.Context, addr string, config *tls.Config, silence time.Duration) (*conn, error) {
	udp, err := new(net.Dialer).DialContext(ctx, "udp", addr)
	if err != nil {
		return nil, err
	}
	c := &conn{socket: udp, transport: &quic.Transport{Conn: socket{udp}}}
	c.quic, err = c.transport.Dial(ctx, udp.RemoteAddr(), config, &quic.Config{
		HandshakeIdleTimeout: silence,
		MaxIncomingStreams:   -1, MaxIncomingUniStreams: -1, // a server opens none
	})
	if err != nil {
		c.Close()
		// quic-go's errors all pass for net.ErrClosed, which would hide the cause.
		if errors.Is(err, net.ErrClosed) {
			err = errors.New(err.Error())
		}
		return nil, err
	}
	return c, nil
}

func (c *conn) Close() (err error) {
	if c.quic != nil {
		err = c.quic.CloseWithError(noError, "")
	}
	return errors.Join(err, c.transport.Close(), c.socket.Close())
}

func (c *conn) Exchange(ctx context.Context, query []byte) ([]byte, error) {
	stream, err := c.quic.OpenStreamSync(ctx)
	if err != nil {
		return nil, err
	}
	cancel := func() {
		stream.CancelWrite(requestCancelled)
		stream.CancelRead(requestCancelled)
	}
	defer context.AfterFunc(ctx, cancel)()
	if _, err := stream.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(query))), query...)); err != nil {
		cancel()
		return nil, err
	}
	_ = stream.Close() // fails if the server has stopped reading, and it may have replied all the same
	framed, err := io.ReadAll(io.LimitReader(stream, 2+math.MaxUint16+1))
	if err != nil {
		cancel()
		return nil, err
	}
	if len(framed) < 2 || int(binary.BigEndian.Uint16(framed)) != len(framed)-2 {
		_ = c.quic.CloseWithError(protocolError, "") // the error below tells more
		return nil, errors.New("the reply is not one DNS message")
	}
	return framed[2:], nil
}
