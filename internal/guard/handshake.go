package guard

import (
	"context"
	"crypto/tls"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
)

// Hooked is v.Config with check in the place of the Verifier's own hook. check must
// call v.CheckConnection, and can give it a context.
func Hooked(v *fpkitls.Verifier, base *tls.Config, check func(tls.ConnectionState) error) *tls.Config {
	conf := v.Config(base)
	conf.VerifyConnection = check
	if base != nil && base.VerifyConnection != nil {
		own := base.VerifyConnection
		conf.VerifyConnection = func(cs tls.ConnectionState) error {
			if err := check(cs); err != nil {
				return err
			}
			return own(cs)
		}
	}
	return conf
}

// checkHandshake is the hook. crypto/tls gives it no context and cannot interrupt
// it, so it looks for the deadline that a soft fail has to fit into. A request
// that can wait longer does so when it gets the connection.
func (g *Guard) checkHandshake(cs tls.ConnectionState) error {
	ctx, deadline := context.Background(), g.dials.earliest(cs.ServerName)
	if own := time.Now().Add(g.HandshakeTimeout); g.HandshakeTimeout > 0 && (deadline.IsZero() || own.Before(deadline)) {
		deadline = own
	}
	if !deadline.IsZero() {
		ctx = hurried{ctx, deadline}
	}
	_, err := g.Verifier.CheckConnection(ctx, cs)
	return err
}

// hurried has a deadline but never ends: the handshake may serve other requests
// than the one that is in a hurry.
type hurried struct {
	context.Context
	deadline time.Time
}

func (h hurried) Deadline() (time.Time, bool) { return h.deadline, true }

// dials holds the deadlines of the requests that may be waiting for a handshake.
type dials struct {
	mu        sync.Mutex
	deadlines map[string][]time.Time
}

func dialKey(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// expect notes a request's deadline, if it has one, until done is called.
func (d *dials) expect(ctx context.Context, name string) (done func()) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return func() {}
	}
	key := dialKey(name)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.deadlines == nil {
		d.deadlines = map[string][]time.Time{}
	}
	d.deadlines[key] = append(d.deadlines[key], deadline)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		i := slices.IndexFunc(d.deadlines[key], deadline.Equal)
		if d.deadlines[key] = slices.Delete(d.deadlines[key], i, i+1); len(d.deadlines[key]) == 0 {
			delete(d.deadlines, key)
		}
	}
}

func (d *dials) earliest(name string) time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	if all := d.deadlines[dialKey(name)]; len(all) > 0 {
		return slices.MinFunc(all, time.Time.Compare)
	}
	return time.Time{}
}
