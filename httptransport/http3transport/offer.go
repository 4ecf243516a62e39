package http3transport

import (
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

// An offer is the net.Conn that httptrace's GotConn sees. Closing it stops the one
// request, and leaves the others on the QUIC connection alone.
type offer struct {
	conn     *quic.Conn
	declined atomic.Bool
}

func (o *offer) Close() error {
	o.declined.Store(true)
	return nil
}

func (o *offer) ConnectionState() tls.ConnectionState { return o.conn.ConnectionState().TLS }
func (o *offer) LocalAddr() net.Addr                  { return o.conn.LocalAddr() }
func (o *offer) RemoteAddr() net.Addr                 { return o.conn.RemoteAddr() }

func (*offer) Read([]byte) (int, error)         { return 0, errors.ErrUnsupported }
func (*offer) Write([]byte) (int, error)        { return 0, errors.ErrUnsupported }
func (*offer) SetDeadline(time.Time) error      { return errors.ErrUnsupported }
func (*offer) SetReadDeadline(time.Time) error  { return errors.ErrUnsupported }
func (*offer) SetWriteDeadline(time.Time) error { return errors.ErrUnsupported }
