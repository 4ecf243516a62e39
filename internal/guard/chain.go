package guard

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"sync/atomic"

	"github.com/fpki-go/fpki/fpkitls"
)

// A chain is what one or more connections have shown, with the last verdict on it.
type chain struct {
	pass  atomic.Pointer[fpkitls.Pass]
	state tls.ConnectionState
}

func newChain(cs *tls.ConnectionState) *chain {
	// Only what the Verifier reads, so that the connection's keys can be freed.
	return &chain{state: tls.ConnectionState{ServerName: cs.ServerName, PeerCertificates: cs.PeerCertificates, VerifiedChains: cs.VerifiedChains, DidResume: cs.DidResume}}
}

// isOf reports whether a connection has shown c, and so has the same verdict.
func (c *chain) isOf(cs *tls.ConnectionState) bool {
	return c.state.ServerName == cs.ServerName && slices.EqualFunc(c.state.VerifiedChains, cs.VerifiedChains, func(a, b []*x509.Certificate) bool {
		// crypto/tls shares parsed certificates among connections, so the pointers mostly tell.
		return slices.Equal(a, b) || slices.EqualFunc(a, b, (*x509.Certificate).Equal)
	})
}

// find returns the chain that a connection has shown, or nil. So does a nil sighting.
func (s *sighting) find(cs *tls.ConnectionState) *chain {
	if s != nil {
		for _, c := range s.chains {
			if c.isOf(cs) {
				return c
			}
		}
	}
	return nil
}

// check returns the verdict as it is now.
func (c *chain) check(ctx context.Context, v *fpkitls.Verifier) (*fpkitls.Pass, error) {
	if pass := c.pass.Load(); pass != nil && pass.Stands(ctx) {
		return pass, nil
	}
	pass, err := v.Recheck(ctx, c.state)
	if err == nil {
		c.pass.Store(pass)
	}
	return pass, err
}
