package http3transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/guard"
	"github.com/fpki-go/fpki/internal/names"
)

// defaultHandshakeTimeout is quic-go's default for HandshakeIdleTimeout.
const defaultHandshakeTimeout = 5 * time.Second

type dialFunc = func(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error)

// A Dialer opens QUIC connections for any protocol. It starts the lookup before it
// resolves the address, and checks a connection once, at its handshake.
type Dialer struct {
	Verifier   *fpkitls.Verifier
	Config     *tls.Config  // its NextProtos name the protocol
	QUICConfig *quic.Config // nil: quic-go's defaults

	// Dial makes the connection, on the terms that [New] gives. Nil resolves the
	// address with net.DefaultResolver and opens a UDP socket.
	Dial func(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error)
}

// DialContext connects to "host:port" and completes the handshake, so there is no
// 0-RTT. A chain that fails ordinary validation gives a *fpkitls.RefusalError too.
func (d *Dialer) DialContext(ctx context.Context, addr string) (*quic.Conn, error) {
	v := d.Verifier
	if v == nil {
		return nil, errors.New("fpki: the Verifier is nil")
	}
	conf := guard.Hooked(v, d.Config, func(cs tls.ConnectionState) error {
		ctx, cancel := context.WithTimeout(ctx, handshakeTimeout(d.QUICConfig))
		defer cancel()
		_, err := v.CheckConnection(ctx, cs)
		return err
	})
	if err := nameServer(conf, addr); err != nil {
		return nil, err
	}
	v.Prefetch(conf.ServerName)
	dial := d.Dial
	if dial == nil {
		dial = dialUDP
	}
	conn, err := handshake(ctx, dial, addr, conf, d.QUICConfig)
	return conn, v.Explain(conf.ServerName, err)
}

// handshakeTimeout is how long the check may hold up a handshake: no packet is
// read meanwhile, so it counts as idle time.
func handshakeTimeout(conf *quic.Config) time.Duration {
	if conf == nil || conf.HandshakeIdleTimeout == 0 {
		return defaultHandshakeTimeout
	}
	return conf.HandshakeIdleTimeout
}

// nameServer fills in conf's ServerName, and spells it plainly.
func nameServer(conf *tls.Config, addr string) error {
	if conf.ServerName == "" {
		host, _, err := net.SplitHostPort(addr)
		if err != nil {
			return &net.OpError{Op: "dial", Net: "udp", Err: err}
		}
		conf.ServerName = host
	}
	if name, err := names.Normalize(conf.ServerName); err == nil {
		conf.ServerName = name // crypto/tls would send Unicode as it is
	}
	return nil
}

// handshake returns a connection that has passed conf's VerifyConnection for conf's
// ServerName. It does not take dial's word for that, and dial may return early for 0-RTT.
func handshake(ctx context.Context, dial dialFunc, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
	var passed atomic.Bool
	watched := conf.Clone()
	watched.VerifyConnection = func(cs tls.ConnectionState) error {
		err := conf.VerifyConnection(cs)
		passed.Store(err == nil)
		return err
	}
	conn, err := dial(ctx, addr, watched, quicConf)
	if err != nil {
		return nil, err
	}
	_, err = conn.NextConnection(ctx) // waits for the handshake, and recovers from rejected 0-RTT
	switch {
	case conn.Context().Err() != nil:
		return nil, context.Cause(conn.Context())
	case err != nil:
	case !passed.Load() || !isFor(conn.ConnectionState().TLS, conf.ServerName):
		err = fmt.Errorf("fpki: the connection to %q was not checked: Dial must use the tls.Config that it is given, with its ServerName and VerifyConnection", conf.ServerName)
	default:
		return conn, nil
	}
	_ = conn.CloseWithError(0, "")
	return nil, err
}

func isFor(cs tls.ConnectionState, name string) bool {
	if _, err := netip.ParseAddr(name); err == nil { // which is never sent as a ServerName
		return cs.ServerName == ""
	}
	return strings.EqualFold(strings.TrimSuffix(cs.ServerName, "."), strings.TrimSuffix(name, "."))
}

// dialUDP resolves the address itself, since quic.DialAddr would do so without the
// context and leave its socket open on a failure. Like quic-go it prefers IPv4.
func dialUDP(ctx context.Context, addr string, conf *tls.Config, quicConf *quic.Config) (*quic.Conn, error) {
	host, service, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	if err != nil {
		return nil, err
	}
	if len(ips) == 0 {
		return nil, &net.AddrError{Err: "no address", Addr: host}
	}
	ip := ips[max(0, slices.IndexFunc(ips, func(a net.IPAddr) bool { return a.IP.To4() != nil }))]
	return quic.DialAddr(ctx, (&net.UDPAddr{IP: ip.IP, Zone: ip.Zone, Port: port}).String(), conf, quicConf)
}
