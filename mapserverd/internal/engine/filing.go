package engine

import (
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

// A Filing is all that a Tx needs of a certificate. Thousands wait for each revision,
// and parsed they would be five times as large and keep the garbage collector busy.
type Filing struct {
	id      policy.ID
	raw     []byte
	signer  []byte // the precertificate signing certificate, or nil
	key     policy.KeyHash
	expiry  time.Time
	carries bool // it has the policy extension, readable or not
	names   []string
	paths   []admit.Path

	issuerName, issuerKeyID []byte
	issuerKey               policy.KeyHash
	serial                  crl.Serial
}

// NewFiling returns a Filing that refers to the leaf's bytes. Any goroutine may call it.
func NewFiling(c *admit.Certificate) *Filing {
	p, unreadable := policy.FromCertificate(c.Leaf.Certificate)
	f := &Filing{
		id: c.ID, raw: c.Leaf.Raw, key: policy.HashKey(c.Leaf.RawSubjectPublicKeyInfo), expiry: c.Leaf.NotAfter,
		carries: p != nil || unreadable != nil, names: c.Names, paths: c.Paths,
		issuerName: c.Leaf.RawIssuer, issuerKeyID: c.Leaf.AuthorityKeyId, issuerKey: c.Issuer, serial: crl.SerialOf(c.Leaf.SerialNumber),
	}
	if signer := c.Leaf.Signer; signer != nil {
		f.signer, f.issuerName, f.issuerKeyID = signer.Raw, signer.RawIssuer, signer.AuthorityKeyId
	}
	return f
}

// Weight is about how much memory the certificate takes in a revision.
func (f *Filing) Weight() int {
	const each = 768 // name under each CA
	return len(f.raw) + each*len(f.names)*len(f.paths)
}

// AddAll is Add for many, and returns how many had each outcome. It spares a store in
// a database a round trip for each.
func (tx *Tx) AddAll(filings []*Filing) (map[Outcome]int, error) {
	if store, remote := tx.batch.(kv.Prefetcher); remote {
		keys := make([][]byte, len(filings))
		for i, f := range filings {
			keys[i] = key(recordSpace, f.id[:])
		}
		if err := store.Prefetch(keys); err != nil {
			return nil, err
		}
	}
	outcomes := map[Outcome]int{}
	for _, f := range filings {
		outcome, err := tx.add(f)
		if err != nil {
			return nil, tx.spoil(err) // the ones before it are in
		}
		outcomes[outcome]++
	}
	return outcomes, nil
}
