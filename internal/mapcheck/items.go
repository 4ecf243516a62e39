package mapcheck

import (
	"bytes"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A listKind is one of a row's lists.
type listKind int

const (
	policies listKind = iota
	certificates
	revocations
)

// An item is what is kept of a member or a revocation once it is checked.
type item struct {
	key    []byte
	weight int
	expiry time.Time

	// A member that has ended belongs among the revocations, which must repeat these.
	ended, listed, partial bool
	statements             []wire.Hash
}

func (w *walk) items(page *evidence.Page, kind listKind) (items []item, err error) {
	if (kind == revocations) != (page.Revocations != nil) {
		return nil, errors.New("it has the wrong kind of item for its list")
	}
	for i, m := range page.Decoded() {
		it, err := w.member(&page.Members[i], &m, kind)
		if err != nil {
			return nil, fmt.Errorf("member %d: %w", i+1, err)
		}
		items = append(items, it)
	}
	for _, r := range page.Revocations {
		m := w.members[r.ID]
		lacks := slices.ContainsFunc(m.statements, func(h wire.Hash) bool {
			return !slices.ContainsFunc(r.Statements, func(s []byte) bool { return wire.Sum(s) == h })
		})
		if !w.blind && (!m.ended || m.listed != r.Listed || !m.partial && (lacks || len(m.statements) != len(r.Statements))) {
			return nil, fmt.Errorf("the revocation of %v does not match a member", r.ID)
		}
		items = append(items, item{key: bytes.Clone(r.ID[:]), weight: len(r.Append(nil)), expiry: m.expiry})
	}
	return items, nil
}

func (w *walk) member(raw *wire.Member, m *evidence.Member, kind listKind) (item, error) {
	it := item{weight: len(raw.Append(nil)), ended: m.Listed, listed: m.Listed, partial: raw.Partial}
	if raw.Partial && len(raw.Certificate) == 0 {
		w.blind = true
		return it, nil
	}
	if len(m.Chains) == 0 || len(m.Chains) != len(raw.Chains) || len(m.Statements) != len(raw.Statements) {
		return it, errors.New("it has no chain, or a certificate or statement that cannot be parsed")
	}
	c := m.Chains[0]
	for _, chain := range m.Chains {
		if chain.CA() != w.row.CA || chain.ID != c.ID {
			return it, errors.New("it has a chain to another CA or from another issuer")
		}
		if err := chain.Verify(); err != nil {
			return it, fmt.Errorf("its chain is not valid: %w", err)
		}
	}
	if !slices.Contains(certs.Names(c.Leaf.Certificate), w.pattern) {
		return it, errors.New("its certificate is for other names")
	}
	if _, twice := w.members[c.ID]; twice {
		return it, errors.New("it is in the group twice")
	}

	status := wire.InForce
	if m.Listed {
		status = wire.Listed
	}
	hasPolicy := slices.ContainsFunc(c.Leaf.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(policy.OID()) })
	for i, s := range m.Statements {
		if err := checkStatement(s, m); err != nil {
			return it, err
		}
		if s.Kind == policy.OwnerPolicy {
			hasPolicy = true
			continue
		}
		it.ended, it.statements = true, append(it.statements, wire.Sum(raw.Statements[i]))
		if s.Kind == policy.Revocation {
			status = wire.Revoked
		}
	}
	if (hasPolicy && len(it.statements) == 0) != (kind == policies) {
		return it, errors.New("it is in the wrong list")
	}
	it.key, it.expiry = wire.MemberKey(status, c.Key, c.ID), c.Leaf.NotAfter
	w.members[c.ID] = it
	return it, nil
}

func checkStatement(s *policy.Statement, m *evidence.Member) error {
	c := m.Chains[0]
	if s.ID != c.ID {
		return fmt.Errorf("its %v is about another certificate", s.Kind)
	}
	if s.Signer == c.Key || s.Kind == policy.OwnerPolicy {
		return s.Verify(c.Leaf.RawSubjectPublicKeyInfo)
	}
	for _, chain := range m.Chains {
		if i := slices.Index(chain.Keys, s.Signer); i >= 0 {
			return s.Verify(chain.SPKI(i))
		}
	}
	if m.Partial { // the signer may be on a chain that was left out
		return nil
	}
	return fmt.Errorf("its %v is signed by a key on none of its chains", s.Kind)
}
