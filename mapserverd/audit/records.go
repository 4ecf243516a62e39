package audit

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	cachedCRLBytes = 32 << 20
	cachedCRLs     = 64
	maxCachedLink  = 16 << 10
)

// inspect judges what a revision does to one certificate.
func (m *subject) inspect(ctx context.Context, head wire.Head, rev *history.Revision, old, next *history.Record) error {
	if old != nil && head.Time.Before(old.Expiry) {
		if next == nil {
			return m.find(accuse(Removed, head, nil, "the certificate %v for %s was removed, and is valid until %s", old.ID, old.Names[0], stamp(old.Expiry)),
				func(e *evidence) {
					e.attach(rev)
					e.Record = (&history.Changes{Records: []*history.Record{old}}).Marshal()
				})
		}
		if lost := history.Lost(old, next); lost != "" {
			if err := m.find(accuse(Removed, head, nil, "the certificate %v for %s has lost %s", old.ID, old.Names[0], lost), func(e *evidence) {
				if e.attach(rev); e.Sealed != nil {
					e.Earlier = m.lastMention(ctx, old.ID, head.Revision)
				}
			}); err != nil {
				return err
			}
		}
	}
	if next != nil && next.Listed && (old == nil || !old.Listed) {
		return m.checkListed(ctx, head, rev, next)
	}
	return nil
}

// checkListed asks for the CRL behind a new CRL entry, unless one at hand will do.
func (m *subject) checkListed(ctx context.Context, head wire.Head, rev *history.Revision, r *history.Record) error {
	if slices.ContainsFunc(m.crls, func(l *crl.List) bool { return r.ListedBy(l) == nil }) {
		return nil
	}
	var list *crl.List
	data, fault := m.get(ctx, history.CRLURL(r.ID), crl.MaxSize)
	switch missing := hasStatus(fault, http.StatusNotFound); {
	case missing && m.config.Now().After(r.Expiry):
		return nil // pruned since
	case missing:
		fault = errors.New("it has no CRL to show")
	case fault != nil:
		return fault
	default:
		if list, fault = crl.Parse(data); fault == nil {
			fault = r.ListedBy(list)
		}
	}
	if fault != nil {
		return m.find(accuse(UnsupportedCRL, head, nil, "the map says that a CRL lists the certificate %v for %s, but %v", r.ID, r.Names[0], fault),
			func(e *evidence) { e.attach(rev); e.ID = &r.ID })
	}
	m.crls = slices.Insert(m.crls, 0, list)
	size := 0
	for i, l := range m.crls {
		if size += len(l.Raw); i > 0 && size > cachedCRLBytes || i == cachedCRLs {
			m.crls = slices.Delete(m.crls, i, len(m.crls))
			break
		}
	}
	return nil
}

// links remembers the intermediates whose signatures hold, by their keys and their issuers'.
type links = *lru.Cache[wire.Hash, *x509.Certificate]

func newLinks() links {
	cache, _ := lru.New[wire.Hash, *x509.Certificate](cachedLinks) // fails only on a bad size
	return cache
}

// firstForged checks every signature on every chain, on all cores. It returns a record
// and what is wrong with it, or else nil and the context's error.
func firstForged(ctx context.Context, records []*history.Record, known links) (forged *history.Record, cause error) {
	var next atomic.Int64
	var once sync.Once
	var group sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(records)) {
		group.Go(func() {
			for i := next.Add(1); i <= int64(len(records)) && ctx.Err() == nil; i = next.Add(1) {
				if err := checkChains(records[i-1], known); err != nil {
					once.Do(func() { forged, cause = records[i-1], err })
					return
				}
			}
		})
	}
	if group.Wait(); forged == nil {
		cause = ctx.Err()
	}
	return forged, cause
}

func checkChains(r *history.Record, known links) error {
	leaf, err := certs.ParseLeaf(r.Certificate, r.Signer)
	if err != nil {
		return fmt.Errorf("it cannot be parsed: %w", err)
	}
	lowest := leaf.Certificate
	if leaf.Signer != nil {
		if err := signedBy(lowest, leaf.Signer); err != nil {
			return err
		}
		lowest = leaf.Signer
	}
	checked := map[string]bool{} // its issuer's key is the same on most chains
	for _, p := range r.Paths {
		key, err := x509.ParsePKIXPublicKey(p.Anchor)
		if err != nil {
			return fmt.Errorf("the key of its CA cannot be parsed: %w", err)
		}
		for _, chain := range p.Chains {
			issuer := &x509.Certificate{PublicKey: key, RawSubjectPublicKeyInfo: p.Anchor}
			for _, der := range slices.Backward(chain) {
				if issuer, err = checkLink(der, issuer, known); err != nil {
					return err
				}
			}
			if spki := string(issuer.RawSubjectPublicKeyInfo); !checked[spki] {
				if err := signedBy(lowest, issuer); err != nil {
					return err
				}
				checked[spki] = true
			}
		}
	}
	return nil
}

func checkLink(der []byte, issuer *x509.Certificate, known links) (*x509.Certificate, error) {
	own := wire.Sum(der)
	link := wire.Sum(append(own[:], issuer.RawSubjectPublicKeyInfo...))
	if c, ok := known.Get(link); ok {
		return c, nil
	}
	c, err := x509.ParseCertificate(slices.Clone(der)) // or the cache would hold the whole revision
	if err != nil {
		return nil, fmt.Errorf("an intermediate cannot be parsed: %w", err)
	}
	if err = signedBy(c, issuer); err == nil && len(der) <= maxCachedLink {
		known.Add(link, c)
	}
	return c, err
}

func signedBy(c, issuer *x509.Certificate) error {
	if err := issuer.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature); err != nil {
		return fmt.Errorf("a signature on its chain is wrong: %w", err)
	}
	return nil
}
