package verdict

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// lookUp asks a row what it has against a certificate, unless it has said so.
func (j *judge) lookUp(k *known, src *source, row *wire.Row) {
	if _, heard := k.heard[rowOf{src, row.CA}]; heard {
		return
	}
	j.read(row.Revocations, reading{src: src, prefix: k.id[:], visit: func(page *evidence.Page) bool {
		if i := slices.IndexFunc(page.Revocations, func(r wire.Revocation) bool { return r.ID == k.id }); i >= 0 {
			k.hear(src, row, page.Revocations[i].Listed, evidence.Statements(page.Revocations[i].Statements))
		}
		return false
	}})
}

// A revocation is a statement that holds, with the chain that its signer is on.
type revocation struct {
	*policy.Statement
	chain *evidence.Chain
}

// revocation finds a statement of a kind that is signed by c's own key, by a
// key on one of the given chains, or by one on a highly trusted chain. No other
// chain counts: a standard CA can put itself on one by cross-signing.
func (j *judge) revocation(k *known, kind policy.Kind, c *evidence.Chain, given []*evidence.Chain) *revocation {
	for _, s := range k.statements {
		if s.value.Kind != kind {
			continue
		}
		via, spki := c, c.Leaf.RawSubjectPublicKeyInfo
		if signer := s.value.Signer; signer != c.Key {
			holds := func(c *evidence.Chain) bool { return c.ID == k.id && slices.Contains(c.Keys, signer) }
			if i := slices.IndexFunc(given, holds); i >= 0 {
				via = given[i]
			} else if via = j.validChain(k, func(c *evidence.Chain) bool { return j.endsHigh(c) && holds(c) }); via == nil {
				continue
			}
			spki = via.SPKI(slices.Index(via.Keys, signer))
		}
		if s.src.passes(func() error { return s.value.Verify(spki) }) {
			j.learnStatement(s.value, via)
			return &revocation{s.value, via}
		}
	}
	return nil
}

// inForce reports whether c, which is filed in s, is unrevoked under the highly
// trusted CAs and its own. Ending it loosens the verdict, so a CRL entry does
// that only if the maps agree.
func (j *judge) inForce(k *known, c *evidence.Chain, s slot) bool {
	for src, row := range j.rows(s) {
		if j.isHigh(row.CA) || row.CA == c.CA() {
			j.lookUp(k, src, row)
		}
	}
	return !j.ended(k, policy.Revocation, c, s, []*evidence.Chain{c}) && !j.listedByAll(k, c)
}

// ended reports whether a statement of a kind holds against c, which is filed in s.
// Its signer may be on a highly trusted chain that only another row shows.
func (j *judge) ended(k *known, kind policy.Kind, c *evidence.Chain, s slot, given []*evidence.Chain) bool {
	if !k.hasStatement(kind) {
		return false
	}
	if j.revocation(k, kind, c, given) != nil {
		return true
	}
	status := wire.InForce
	if kind == policy.Revocation {
		status = wire.Revoked
	}
	j.readOwnChains(k, c, s, status)
	return j.revocation(k, kind, c, given) != nil
}

// checkRevoked refuses a presented certificate that is revoked. It asks every
// row, since the map may know the certificate by another chain than the server's.
func (j *judge) checkRevoked(p *presented) bool {
	s, filed := j.slotOf(p.Chain, j.covering())
	for i, c := range p.chains {
		if i > 0 && c.ID == p.chains[i-1].ID {
			continue
		}
		k := j.about(c.ID)
		if filed {
			for src, row := range j.rows(s) {
				j.lookUp(k, src, row)
			}
		}
		r := j.revocation(k, policy.Revocation, c, p.chains)
		if r == nil && filed && k.hasStatement(policy.Revocation) {
			j.readOwnChains(k, c, s, wire.Revoked)
			r = j.revocation(k, policy.Revocation, c, p.chains)
		}
		if r != nil {
			return j.refuse(Revoked, "it was revoked by "+r.signerName(), nil)
		}
		if name, listed := j.listedByAny(k, c); listed {
			return j.refuse(Revoked, fmt.Sprintf("it was revoked by its issuer, whose CRL lists it according to the map %q", name), nil)
		}
	}
	return true
}

// readOwnChains fetches a certificate's highly trusted chains, for a statement
// whose signer is on none of those that the server presented.
func (j *judge) readOwnChains(k *known, c *evidence.Chain, s slot, status wire.Status) {
	for src, row := range j.highRows(s) {
		if _, heard := k.heard[rowOf{src, row.CA}]; heard {
			j.read(row.Certificates, reading{src: src, prefix: wire.MemberKey(status, c.Key, c.ID),
				visit: func(page *evidence.Page) bool {
					j.addMembers(src, row, page)
					return false
				}})
		}
	}
}

func (r *revocation) signerName() string {
	if i := slices.Index(r.chain.Keys, r.Signer); i >= 0 && r.Signer != r.chain.Key {
		return fmt.Sprintf("%q", r.chain.Label(i))
	}
	return "the holder of its key"
}
