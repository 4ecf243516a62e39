package fpkitls

import (
	"crypto/x509"
	"time"

	"github.com/fpki-go/fpki/resolver"
)

// An Option changes how [New] sets up a Verifier.
type Option func(*settings)

type settings struct {
	cacheDir string
	resolver string
	quic     resolver.QUICDialer
	onDemand bool
	gossip   *gossiper // nil without an auditor
	roots    *x509.CertPool
	now      func() time.Time
	events   []func(Event)
	updates  *updateSettings
}

// WithCacheDir keeps answers and the client's memory in a folder, which any
// number of processes may share. Without it both end with the process, and after
// a restart soft fail protects no better than on first contact.
func WithCacheDir(dir string) Option { return func(s *settings) { s.cacheDir = dir } }

// WithResolver sends the maps' DNS lookups to a resolver other than the system's:
//
//	192.0.2.1:53                       plain DNS
//	tls://dns.example.net              DNS over TLS, on port 853 by default
//	https://dns.example.net/dns-query  DNS over HTTPS, on that path by default
//	quic://dns.example.net             DNS over QUIC, given [WithDNSOverQUIC]
//	tls://192.0.2.1#dns.example.net    an address, and the name in the certificate
//
// An encrypted resolver's certificate gets ordinary validation, and a lookup that
// fails there is never sent as plain DNS.
func WithResolver(addr string) Option { return func(s *settings) { s.resolver = addr } }

// WithDNSOverQUIC lets [WithResolver] take a quic:// address. Pass Dial from the
// package resolver/doq. Programs that do not use it link no QUIC code.
func WithDNSOverQUIC(dial resolver.QUICDialer) Option { return func(s *settings) { s.quic = dial } }

// WithRoots trusts these roots and not the system's: for the maps' own HTTPS, for
// an encrypted resolver, for the check on plain HTTP, and for each tls.Config that
// has no RootCAs.
func WithRoots(roots *x509.CertPool) Option { return func(s *settings) { s.roots = roots } }

// WithClock replaces time.Now for all dates, also in each tls.Config that has no
// Time. Timeouts stay on the real clock.
func WithClock(now func() time.Time) Option { return func(s *settings) { s.now = now } }

// WithoutPrefetch asks the maps only when a verdict has to wait for them: not beside
// the dial, and not ahead of a rule's refresh. It suits a client whose servers all
// staple, which then shows the maps no name at all.
func WithoutPrefetch() Option { return func(s *settings) { s.onDemand = true } }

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
