package engine

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// An Outcome tells what was new about a certificate, a statement or a CRL.
type Outcome uint8

// The outcomes. The zero value goes with an error.
const (
	Added     Outcome = iota + 1
	Duplicate         // the map had it, perhaps as a precertificate or with another signature
	Extended          // the map had the certificate, but not this chain or CA

	Waiting    // the CRL waits for a certificate from its issuer
	Unverified // the key that the CRL claims did not sign it; it may wait, in case that is a namesake's
	NoRoom     // the CRL would have to wait, and is too large for that
)

// String returns the outcome in a word.
func (o Outcome) String() string {
	switch o {
	case Added:
		return "added"
	case Duplicate:
		return "duplicate"
	case Extended:
		return "extended"
	case Waiting:
		return "waiting"
	case Unverified:
		return "unverified"
	case NoRoom:
		return "no room"
	}
	return fmt.Sprintf("outcome %d", uint8(o))
}

// Add files a certificate that was admitted with the Engine's Roots and Files;
// for any other it may return ErrOutside. The leaf's bytes must not change before
// the Update returns.
func (tx *Tx) Add(c *admit.Certificate) (Outcome, error) { return tx.add(NewFiling(c)) }

func (tx *Tx) add(c *Filing) (Outcome, error) {
	if err := tx.setup.checkAdmitted(c); err != nil {
		return 0, err
	}
	r, err := tx.record(c.id)
	if err != nil {
		return 0, err
	}
	fresh := r == nil
	if fresh {
		r = &record{carries: c.carries, fresh: true}
	}
	changed := fresh || r.prefers(c.raw, c.signer)
	if changed {
		r.signer = tx.share(c.signer)
		r.leaf = &pager.Leaf{Blob: pager.Blob{Data: c.raw}, ID: c.id, Key: c.key, Expiry: c.expiry}
	}
	extended := r.addNames(c.names)
	for _, p := range c.paths {
		chain := make([]*pager.Blob, len(p.Intermediates))
		for i, intermediate := range p.Intermediates {
			chain[i] = tx.share(intermediate.Raw)
		}
		kept, cut := r.addChain(p.CA, tx.share(p.Anchor), chain)
		extended, changed = extended || kept, changed || cut
	}
	if changed || extended {
		tx.touch(r)
	}
	switch {
	case fresh:
		if err := tx.index(c); err != nil {
			return 0, tx.spoil(err)
		}
		return Added, nil
	case extended:
		return Extended, nil
	}
	return Duplicate, nil
}

func (s *setup) checkAdmitted(c *Filing) error {
	if i := slices.IndexFunc(c.names, func(pattern string) bool { return !s.files(pattern) }); i >= 0 {
		return fmt.Errorf("%q: %w", c.names[i], ErrOutside)
	}
	if i := slices.IndexFunc(c.paths, func(p admit.Path) bool { return !s.supported[p.CA] }); i >= 0 {
		return fmt.Errorf("the CA %v is not supported: %w", c.paths[i].CA, ErrOutside)
	}
	return nil
}

// share returns the blob for a CA's certificate or key, or nil for no data.
func (tx *Tx) share(data []byte) *pager.Blob {
	b := tx.shared[string(data)]
	if b == nil && data != nil {
		b = &pager.Blob{Data: bytes.Clone(data)}
		tx.shared[string(data)] = b
	}
	return b
}
