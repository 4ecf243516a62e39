package engine

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// A listKind is one of the three lists in a row.
type listKind int

const (
	policies listKind = iota
	certificates
	revocations
	listKinds
)

// A place is an item and where it goes, under each of its certificate's names.
type place struct {
	ca   policy.KeyHash
	list listKind
	item *pager.Item
}

// places returns the items of a record whose blobs are all stored.
func (tx *Tx) places(r *record) (places []place, err error) {
	for i := range r.paths {
		p := &r.paths[i]
		statements, err := tx.holding(r, p)
		if err != nil {
			return nil, err
		}
		member := pager.Member{Leaf: r.leaf, Signer: r.signer, Anchor: p.anchor, Chains: p.chains, Listed: r.listed, Partial: p.cut}
		revocation := pager.Revocation{ID: r.leaf.ID, Expiry: r.leaf.Expiry, Listed: r.listed}
		hasPolicy := r.carries
		if r.listed {
			member.Status = wire.Listed
		}
		for _, s := range statements {
			member.Statements = append(member.Statements, s.blob)
			if s.Kind == policy.OwnerPolicy {
				hasPolicy = true
				continue
			}
			revocation.Statements = append(revocation.Statements, s.blob)
			if s.Kind == policy.Revocation {
				member.Status = wire.Revoked
			}
		}
		// A CRL entry leaves a policy in its list, as a client may ignore the map's word.
		list := certificates
		if hasPolicy && len(revocation.Statements) == 0 {
			list = policies
		}
		places = append(places, place{p.ca, list, fitMember(member)})
		if r.listed || len(revocation.Statements) > 0 {
			places = append(places, place{p.ca, revocations, fitRevocation(revocation)})
		}
	}
	return places, nil
}

// holding returns the statements that hold under a path's CA, with those first
// that a limit should spare: revocations, and signers that every chain has.
func (tx *Tx) holding(r *record, p *path) ([]statement, error) {
	if len(r.statements) == 0 {
		return nil, nil
	}
	var holding []statement
	ranks := map[policy.KeyHash]int{}
	for _, s := range r.statements {
		if s.Signer != r.leaf.Key {
			spki, rank, err := tx.keyOn(p, s.Signer)
			if err != nil {
				return nil, err
			}
			if spki == nil {
				continue
			}
			ranks[s.Signer] = rank
		}
		holding = append(holding, s)
	}
	slices.SortFunc(holding, func(a, b statement) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), ranks[a.Signer]-ranks[b.Signer], bytes.Compare(a.Signer[:], b.Signer[:]))
	})
	return holding, nil
}

// fitMember cuts a member down to wire.MaxItem. It gives up chains, then the
// certificate, and statements last.
func fitMember(m pager.Member) *pager.Item {
	for {
		item := m.Item()
		switch {
		case len(item.Encoded) <= wire.MaxItem:
			return item
		case len(m.Chains) > 1:
			m.Chains = m.Chains[:len(m.Chains)-1]
		case !m.Omitted:
			m.Omitted, m.Signer, m.Chains = true, nil, [][]*pager.Blob{nil}
		case len(m.Statements) > 0:
			m.Statements = m.Statements[:len(m.Statements)-1]
		default:
			m.Anchor = nil
		}
		m.Partial = true
	}
}

func fitRevocation(v pager.Revocation) *pager.Item {
	for {
		if item := v.Item(); len(item.Encoded) <= wire.MaxItem {
			return item
		}
		v.Statements = v.Statements[:len(v.Statements)-1]
	}
}
