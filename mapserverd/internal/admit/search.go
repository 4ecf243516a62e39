package admit

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"iter"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

// A search finds one leaf's paths. It takes candidates in an order of its own
// and pays for a remembered check as for a fresh one, so that its result depends
// neither on the order of the chain nor on what came before.
type search struct {
	*Admitter
	leaf   *certs.Leaf
	at     time.Time
	since  time.Time // no later than at; a path that has expired in between is a last resort
	chain  []*ca
	pooled bool // whether to draw on the pool too

	// Two budgets, so that a wide search cannot starve the paths that it found.
	linkChecks, leafChecks int

	failure *Skip // the first
}

// A route is a path whose signatures between CAs hold. Nothing else is known.
type route struct {
	via    []*ca
	anchor *ca
}

func (s *search) run() (*Certificate, *Skip) {
	issuers := s.issuersOf(s.leaf.Certificate)
	for sameKey := range byKey(issuers) {
		if c := s.through(nil, sameKey); c != nil {
			return c, nil
		}
	}
	for _, signer := range issuers {
		if !signer.signer || !s.leaf.IsPrecert() {
			continue
		}
		for sameKey := range byKey(s.issuersOf(signer.cert)) {
			if !s.linked(signer, sameKey[0]) {
				continue
			}
			if c := s.through(signer, sameKey); c != nil {
				return c, nil
			}
		}
	}
	if s.failure == nil {
		return nil, skipf(NoChain, "issued by %q", certs.Label(s.leaf.Issuer))
	}
	return nil, s.failure
}

// through tries the leaf under one issuer key, given the certificates for it.
// Going by key keeps all paths to one ID.
func (s *search) through(signer *ca, issuers []*ca) *Certificate {
	leaf, signedBy := s.leaf, issuers[0]
	if signer != nil {
		leaf, signedBy = &certs.Leaf{Certificate: leaf.Certificate, Signer: signer.cert}, signer
	}
	// The leaf's signature is the dear part, so first see whether it can matter.
	routes := s.climb(issuers, signer == nil && leaf.IsPrecert())
	if len(routes) == 0 || !s.spend(&s.leafChecks, 1) {
		return nil
	}
	if err := leaf.CheckSignatureFrom(signedBy.bare); err != nil {
		s.failSignature(leaf.Certificate, signedBy, err)
		return nil
	}
	paths := s.choose(leaf, routes)
	if len(paths) == 0 {
		return nil
	}
	id, err := leaf.ID(issuers[0].cert.RawSubjectPublicKeyInfo)
	if err != nil {
		s.fail(&Skip{Unparsable, err})
		return nil
	}
	return &Certificate{Leaf: leaf, ID: id, Issuer: issuers[0].key, Paths: paths}
}

// climb returns the routes from one issuer key to the supported CAs. It goes
// breadth first, so a spent budget loses only the longest. With skipSigners no
// route begins at a precertificate signing certificate.
func (s *search) climb(issuers []*ca, skipSigners bool) []route {
	var routes []route
	var queue [][]*ca
	reach := func(via, sameKey []*ca) {
		if s.supported[sameKey[0].key] {
			routes = append(routes, route{via, sameKey[0]})
		}
		for _, c := range sameKey {
			if len(via) > 0 || !skipSigners || !c.signer {
				queue = append(queue, append(slices.Clip(via), c))
			}
		}
	}
	reach(nil, issuers)
	// A step costs one too, as dead ends check no signature but can multiply.
	for i := 0; i < len(queue) && s.spend(&s.linkChecks, 1); i++ {
		via := queue[i]
		top := via[len(via)-1]
		for sameKey := range byKey(s.issuersOf(top.cert)) {
			switch parent := sameKey[0]; {
			case slices.ContainsFunc(via, func(c *ca) bool { return c.key == parent.key }):
			case len(via) > MaxIntermediates:
				s.fail(skipf(OverLimit, "the chain has more than %d intermediates", MaxIntermediates))
			case s.linked(top, parent):
				reach(via, sameKey)
			}
		}
	}
	return routes
}

// issuersOf returns the distinct certificates that bear the name of child's
// issuer. Those for one key are adjacent, and the likeliest keys come first.
func (s *search) issuersOf(child *x509.Certificate) []*ca {
	cas := slices.Clone(s.roots[string(child.RawIssuer)])
	for _, c := range s.chain {
		if bytes.Equal(c.cert.RawSubject, child.RawIssuer) {
			cas = append(cas, c)
		}
	}
	if s.pooled {
		cas = s.pool.appendNamed(cas, child.RawIssuer)
	}
	if len(cas) < 2 {
		return cas
	}
	likely := make(map[policy.KeyHash]bool)
	for _, c := range cas {
		if !otherKeyID(child, c) {
			likely[c.key] = true
		}
	}
	rank := func(c *ca) int {
		switch {
		case !likely[c.key]:
			return 2
		case !s.supported[c.key]:
			return 1
		}
		return 0
	}
	slices.SortFunc(cas, func(a, b *ca) int {
		if a.key == b.key {
			return bytes.Compare(a.sum[:], b.sum[:])
		}
		return cmp.Or(rank(a)-rank(b), bytes.Compare(a.key[:], b.key[:]))
	})
	return slices.CompactFunc(cas, func(a, b *ca) bool { return a.sum == b.sum })
}

// otherKeyID reports whether child says that it is not from parent's key. That
// is only a hint, as it is for Go's verifier.
func otherKeyID(child *x509.Certificate, parent *ca) bool {
	want, have := child.AuthorityKeyId, parent.cert.SubjectKeyId
	return len(want) > 0 && len(have) > 0 && !bytes.Equal(want, have)
}

// byKey yields the runs of certificates that have one key.
func byKey(cas []*ca) iter.Seq[[]*ca] {
	return func(yield func([]*ca) bool) {
		for rest := cas; len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n].key == rest[0].key {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

func (s *search) linked(child, parent *ca) bool {
	if !s.spend(&s.linkChecks, 1) {
		return false
	}
	err := s.checkLink(child, parent)
	if err != nil {
		s.failSignature(child.cert, parent, err)
	}
	return err == nil
}

func (s *search) spend(spent *int, checks int) bool {
	if *spent += checks; *spent > maxChecks {
		s.failure = skipf(OverLimit, "the chain needs more than %d checks", maxChecks)
	}
	return *spent <= maxChecks
}

func (s *search) fail(skip *Skip) {
	if s.failure == nil {
		s.failure = skip
	}
}

func (s *search) failSignature(child *x509.Certificate, parent *ca, err error) {
	if s.failure == nil && !otherKeyID(child, parent) { // a namesake proves no forgery
		s.failure = skipf(BadSignature, "checked with the key of %q: %w", certs.Label(parent.cert.Subject), err)
	}
}
