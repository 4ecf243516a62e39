package fpkitls

import (
	"crypto/x509"
	"time"
)

// An Option changes how [New] sets up a Verifier.
type Option func(*settings)

type settings struct {
	cacheDir string
	resolver string
	roots    *x509.CertPool
	now      func() time.Time
	events   []func(Event)
}

// WithCacheDir keeps answers and the client's memory in a folder, which any
// number of processes may share. Without it both end with the process, and after
// a restart soft fail protects no better than on first contact.
func WithCacheDir(dir string) Option { return func(s *settings) { s.cacheDir = dir } }

// WithResolver sends the maps' DNS lookups to the resolver at "host" or
// "host:port" and not to the system's.
func WithResolver(addr string) Option { return func(s *settings) { s.resolver = addr } }

// WithRoots trusts these roots and not the system's: for the maps' own HTTPS, for
// the check on plain HTTP, and for each tls.Config that has no RootCAs.
func WithRoots(roots *x509.CertPool) Option { return func(s *settings) { s.roots = roots } }

// WithClock replaces time.Now for all dates, also in each tls.Config that has no
// Time. Timeouts stay on the real clock.
func WithClock(now func() time.Time) Option { return func(s *settings) { s.now = now } }

// WithEvents passes each [Event] to handle, for which [LogEvents] is a ready
// choice. It is called from many goroutines, some of them in a handshake, so it
// must be quick. The option may be given more than once.
func WithEvents(handle func(Event)) Option {
	return func(s *settings) {
		if handle != nil {
			s.events = append(s.events, handle)
		}
	}
}
