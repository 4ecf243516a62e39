package fpkitls

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
)

// VerifyConnection is the bare hook, for the field of that name in a client's
// tls.Config. It waits for the maps no longer than the rule's timeout.
func (v *Verifier) VerifyConnection(cs tls.ConnectionState) error {
	_, err := v.CheckConnection(context.Background(), cs)
	return err
}

// Config returns a copy of base, which may be nil, that makes the check. If base
// has a VerifyConnection of its own, that runs afterwards, on the connections
// that pass. Under InsecureSkipVerify every connection is refused.
func (v *Verifier) Config(base *tls.Config) *tls.Config {
	return v.config(base, v.VerifyConnection)
}

func (v *Verifier) config(base *tls.Config, check func(tls.ConnectionState) error) *tls.Config {
	conf := base.Clone()
	if conf == nil {
		conf = new(tls.Config)
	}
	if conf.RootCAs == nil {
		conf.RootCAs = v.roots
	}
	if conf.Time == nil {
		conf.Time = v.now
	}
	own := conf.VerifyConnection
	conf.VerifyConnection = func(cs tls.ConnectionState) error {
		if err := check(cs); err != nil || own == nil {
			return err
		}
		return own(cs)
	}
	return conf
}

// A Dialer is a tls.Dialer that makes the check, and starts the lookup before
// it resolves the address.
type Dialer struct {
	Verifier  *Verifier
	NetDialer *net.Dialer // nil: the zero net.Dialer
	Config    *tls.Config // nil: the zero tls.Config
}

// DialContext connects and completes the handshake. The connection is a
// *tls.Conn. A chain that fails ordinary validation gives a [*RefusalError] too.
func (d *Dialer) DialContext(ctx context.Context, network, addr string) (net.Conn, error) {
	v := d.Verifier
	if v == nil {
		return nil, errors.New("fpki: the Verifier is nil")
	}
	if d.NetDialer != nil && d.NetDialer.Timeout > 0 { // it covers the handshake, so the check must know
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, d.NetDialer.Timeout)
		defer cancel()
	}
	conf := v.config(d.Config, func(cs tls.ConnectionState) error {
		_, err := v.CheckConnection(ctx, cs)
		return err
	})
	if conf.ServerName == "" {
		host, _, err := net.SplitHostPort(addr)
		if err != nil {
			return nil, &net.OpError{Op: "dial", Net: network, Err: err}
		}
		conf.ServerName = host
	}
	if s := v.trust.Load().subject(conf.ServerName); s.bad == nil {
		conf.ServerName = s.name // crypto/tls would send Unicode as it is
	}
	v.Prefetch(conf.ServerName)
	conn, err := (&tls.Dialer{NetDialer: d.NetDialer, Config: conf}).DialContext(ctx, network, addr)
	return conn, v.Explain(conf.ServerName, err)
}
