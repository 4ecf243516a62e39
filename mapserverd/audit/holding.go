package audit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// blobs returns a charter, an annex or a page by its hash.
type blobs func(wire.Hash) ([]byte, error)

// charter returns a head's charter and annex.
func (get blobs) charter(h wire.Hash) (*wire.Charter, *wire.Annex, error) {
	blob, err := get(h)
	if err != nil {
		return nil, nil, err
	}
	charter, err := wire.ParseCharter(blob)
	if err == nil {
		blob, err = get(charter.Annex)
	}
	if err != nil {
		return nil, nil, err
	}
	annex, err := wire.ParseAnnex(blob)
	return charter, annex, err
}

// A sought is a certificate, and one place where a map would file it.
type sought struct {
	pattern string
	ca      policy.KeyHash
	key     policy.KeyHash
	id      policy.ID
}

// errOmitted means that a limit hides whether a group has a certificate.
var errOmitted = errors.New("the group has a member that is too large to show")

// find returns what an answer proves under a head: the member, or nil for its absence.
func (s sought) find(answer *wire.Answer, head wire.Head, get blobs) (*wire.Member, error) {
	charter, _, err := get.charter(head.Charter)
	if err != nil {
		return nil, err
	}
	name, wildcard := names.CutWildcard(s.pattern)
	entries, err := answer.Check(name, charter.Salt, head.Root)
	if err != nil || len(entries) == 0 || len(entries) < len(names.Path(name)) {
		return nil, err
	}
	rows := entries[len(entries)-1].Rows(wildcard)
	i := slices.IndexFunc(rows, func(row wire.Row) bool { return row.CA == s.ca })
	if i < 0 {
		return nil, nil
	}
	for _, list := range []wire.List{rows[i].Policies, rows[i].Certificates} {
		for status := wire.InForce; status <= wire.Revoked && list.Count > 0; status++ {
			if m, err := s.findUnder(list.Page, wire.MemberKey(status, s.key, s.id), get); m != nil || err != nil {
				return m, err
			}
		}
	}
	return nil, nil
}

func (s sought) findUnder(h wire.Hash, key []byte, get blobs) (*wire.Member, error) {
	for range wire.MemberKeySize + 1 { // each index takes at least a byte of the key
		blob, err := get(h)
		if err != nil {
			return nil, err
		}
		page, err := wire.ParsePage(blob)
		if err != nil {
			return nil, err
		}
		if page.Index == nil {
			return s.among(page.Members)
		}
		children := page.Index.Under(key)
		if len(children) == 0 {
			return nil, nil
		}
		h = children[0].Page
	}
	return nil, errors.New("a group's pages are nested too deeply")
}

func (s sought) among(members []wire.Member) (_ *wire.Member, doubt error) {
	for i, m := range members {
		if len(m.Certificate) == 0 || len(m.Chains) == 0 {
			doubt = errOmitted
			continue
		}
		_, id, err := identify(m.Certificate, m.Signer, m.Chains[0], m.Anchor)
		if err != nil {
			return nil, fmt.Errorf("a member of the group: %w", err)
		}
		if id == s.id {
			return &members[i], nil
		}
	}
	return nil, doubt
}

// identify parses a certificate whose chain runs from its issuer up to an anchor.
func identify(certificate, signer []byte, chain [][]byte, anchor []byte) (*certs.Leaf, policy.ID, error) {
	leaf, err := certs.ParseLeaf(certificate, signer)
	if err != nil {
		return nil, policy.ID{}, err
	}
	if len(chain) > 0 {
		issuer, err := certs.ParseLeaf(chain[0], nil)
		if err != nil {
			return nil, policy.ID{}, err
		}
		anchor = issuer.RawSubjectPublicKeyInfo
	}
	id, err := leaf.ID(anchor)
	return leaf, id, err
}
