// Package resolver gets verified answers from maps. Call [New] with a trust package,
// and then [Resolver.Lookup], for instance to see that the maps can be reached before
// turning on hard fail. A program that only connects needs neither: an
// fpkitls.Verifier makes its own lookups in the same way.
//
// A Resolver asks the cheapest maps that make up a rule's quorum, over DNS first and
// then HTTPS, and brings in another when one fails or is slow.
package resolver

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/trustpkg"
)

// A QUICDialer connects to a resolver for DNS over QUIC at "host:port". Use doq.Dial.
type QUICDialer = func(ctx context.Context, addr string, config *tls.Config) (QUICConn, error)

// A QUICConn is what a [QUICDialer] returns.
type QUICConn = interface {
	// Exchange sends a DNS message and returns the reply. It is called from many
	// goroutines at once.
	Exchange(ctx context.Context, query []byte) ([]byte, error)
	// Close ends the exchanges under way.
	Close() error
}

// Config is how a Resolver reaches the maps. Its zero value works.
type Config struct {
	DNS   string           // the recursive resolver, as for fpkitls.WithResolver; "": the system's
	QUIC  QUICDialer       // nil: a quic:// resolver is an error
	Roots *x509.CertPool   // for the maps' own HTTPS and an encrypted resolver; nil: the system's
	Now   func() time.Time // nil: time.Now
}

// A Resolver is safe for concurrent use.
type Resolver struct {
	trust *trustpkg.Trust
	inner *gather.Resolver
	now   func() time.Time
}

// New returns a Resolver for a package's maps and rules. It uses no network until it is asked.
func New(pkg *trustpkg.Package, config Config) (*Resolver, error) {
	if pkg == nil {
		return nil, errors.New("fpki: the trust package is nil")
	}
	r := &Resolver{now: config.Now}
	if r.now == nil {
		r.now = time.Now
	}
	var err error
	if r.trust, err = pkg.Compile(); err == nil {
		r.inner, err = gather.New(gather.Config{DNS: config.DNS, QUIC: config.QUIC, Roots: config.Roots, Now: r.now})
	}
	if err != nil {
		return nil, fmt.Errorf("fpki: %w", err)
	}
	return r, nil
}

// Close ends the lookups that are under way, and closes the connections.
func (r *Resolver) Close() error { return r.inner.Close() }
