// Package admit decides whether a map files a certificate, under which names
// and under which CAs. Call New, then Admitter.Admit for each certificate.
//
// What it admits passes certs.Leaf.Verify, now or later, or with AdmitSince at an
// earlier time. Yet a certificate normally costs one signature check, as those
// between CAs are remembered.
package admit

import (
	"crypto/x509"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

// Limits on one call of Admit.
const (
	MaxSize          = 256 << 10 // bytes in a certificate; real ones stay under 20 KB
	MaxChain         = 256       // certificates offered as the chain, junk included
	MaxIntermediates = 6         // on one path
	maxChecks        = 200       // to find paths, remembered or not, and as many to validate them
)

// Config says what a map covers.
type Config struct {
	// Roots are the supported CAs, and may include intermediates. As the top of a
	// path only their keys count, not their dates or constraints.
	Roots []*x509.Certificate

	// Files reports whether the map files a normalised name or wildcard. It is
	// asked before any signature is checked, perhaps twice, and from any
	// goroutine that calls Admit. Nil files every name.
	Files func(pattern string) bool

	// Now is the map's clock. Nil is the system's.
	Now func() time.Time
}

// A Certificate is one that the map should file.
type Certificate struct {
	Leaf   *certs.Leaf
	ID     policy.ID
	Issuer policy.KeyHash // the key in the ID
	Names  []string       // the patterns to file it under, sorted
	Paths  []Path         // one for each supported CA that it reaches, sorted by CA
}

// A Path leads from a leaf to one supported CA. What it points to is shared with
// other results and must not be changed.
type Path struct {
	CA            policy.KeyHash
	Anchor        []byte              // the CA's SubjectPublicKeyInfo
	Intermediates []*x509.Certificate // from the leaf's issuer upwards, less the CA
}

// An Admitter is safe for concurrent use.
type Admitter struct {
	files     func(string) bool
	now       func() time.Time
	supported map[policy.KeyHash]bool
	roots     index
	pool      pool
	parsed    *lru.Cache[fingerprint, *ca]
	links     *lru.Cache[link, error]
}

// New returns an Admitter. A root whose key cannot sign supports nothing.
func New(config Config) *Admitter {
	a := &Admitter{files: config.Files, now: config.Now, supported: make(map[policy.KeyHash]bool), roots: make(index)}
	if a.files == nil {
		a.files = func(string) bool { return true }
	}
	if a.now == nil {
		a.now = time.Now
	}
	// These fail only for a size that is not positive.
	a.parsed, _ = lru.New[fingerprint, *ca](parsedCacheSize)
	a.links, _ = lru.New[link, error](linkCacheSize)
	for _, cert := range config.Roots {
		if root, err := newCA(cert); err == nil {
			a.supported[root.key] = true
			a.roots.add(root)
		}
	}
	return a
}

// Admit judges a certificate or precertificate. The chain may be in any order
// and hold anything besides. Every error is a *Skip.
//
// The result refers to leafDER, but not to chain.
func (a *Admitter) Admit(leafDER []byte, chain [][]byte) (*Certificate, error) {
	return a.AdmitSince(a.now(), leafDER, chain)
}

// AdmitSince is Admit for a caller that doubts the clock: nothing counts as expired
// unless it had expired by since too. The result has every path that Admit gives.
func (a *Admitter) AdmitSince(since time.Time, leafDER []byte, chain [][]byte) (*Certificate, error) {
	c, skip := a.admit(since, leafDER, chain)
	if skip != nil {
		return nil, skip
	}
	return c, nil
}

func (a *Admitter) admit(since time.Time, leafDER []byte, chain [][]byte) (*Certificate, *Skip) {
	switch {
	case len(leafDER) > MaxSize:
		return nil, skipf(OverLimit, "the certificate has %d bytes, and the limit is %d", len(leafDER), MaxSize)
	case len(chain) > MaxChain:
		return nil, skipf(OverLimit, "the chain has %d certificates, and the limit is %d", len(chain), MaxChain)
	case isForeign(leafDER, a.files):
		return nil, &Skip{Cause: OutsideNames}
	}
	leaf, err := certs.ParseLeaf(leafDER, nil)
	if err != nil {
		return nil, &Skip{Unparsable, err}
	}
	now := a.now()
	if now.Before(since) {
		since = now
	}
	patterns, skip := a.screen(leaf, since)
	if skip != nil {
		return nil, skip
	}

	s := search{Admitter: a, leaf: leaf, at: now, since: since, chain: a.parseChain(chain)}
	c, skip := s.run()
	if skip != nil && !a.pool.empty() {
		s = search{Admitter: a, leaf: leaf, at: now, since: since, chain: s.chain, pooled: true}
		c, skip = s.run()
	}
	if skip != nil {
		return nil, skip
	}
	c.Names = patterns
	return c, nil
}

// screen applies the checks that need no chain, and returns the names to file.
func (a *Admitter) screen(leaf *certs.Leaf, now time.Time) ([]string, *Skip) {
	// Clients accept a CA certificate from a server whose name it bears.
	if leaf.IsCA && len(leaf.DNSNames) == 0 {
		return nil, &Skip{Cause: CACertificate}
	}
	patterns := certs.Names(leaf.Certificate)
	if len(patterns) == 0 {
		return nil, &Skip{Cause: NoName}
	}
	patterns = slices.DeleteFunc(patterns, func(p string) bool { return !a.files(p) })
	switch {
	case len(patterns) == 0:
		return nil, &Skip{Cause: OutsideNames}
	case now.After(leaf.NotAfter):
		return nil, skipf(Expired, "valid until %s", leaf.NotAfter.Format(time.RFC3339))
	case !servesTLS(leaf.Certificate):
		return nil, &Skip{Cause: NotForServers}
	}
	return patterns, nil
}
