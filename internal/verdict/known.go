package verdict

import (
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// known is all that the evidence and the memory say about one ID. Signatures
// are checked only when something comes to depend on them.
type known struct {
	id         policy.ID
	chains     []sourced[*evidence.Chain]
	statements []sourced[*policy.Statement]
	// heard has an entry for each row that has had its say on the ID, which is
	// true if the map vouches for a CRL entry there.
	heard      map[rowOf]bool
	remembered []evidence.Fact // CRL entries
}

// sourced is a value with the answer that it came in. With no source it came
// from memory or from the handshake, where a chain has been verified already.
type sourced[T any] struct {
	value T
	src   *source
}

type rowOf struct {
	src *source
	ca  policy.KeyHash
}

func (j *judge) about(id policy.ID) *known {
	k := j.known[id]
	if k == nil {
		k = &known{id: id}
		j.known[id], j.order = k, append(j.order, k)
	}
	return k
}

func (k *known) hear(src *source, row *wire.Row, listed bool, statements []*policy.Statement) {
	if k.heard == nil {
		k.heard = map[rowOf]bool{}
	}
	at := rowOf{src, row.CA}
	k.heard[at] = k.heard[at] || listed
	for _, s := range statements {
		if s.ID == k.id {
			k.statements = append(k.statements, sourced[*policy.Statement]{s, src})
		}
	}
}

// addChecked enters a verified chain. It returns its parts that end at a highly
// trusted key, each of which stands alone from here on.
func (j *judge) addChecked(c *evidence.Chain) (high []*evidence.Chain) {
	k := j.about(c.ID)
	for i, key := range c.Keys {
		if j.isHigh(key) {
			high = append(high, c.UpTo(i))
			k.chains = append(k.chains, sourced[*evidence.Chain]{value: high[len(high)-1]})
		}
	}
	if !j.isHigh(c.CA()) {
		k.chains = append(k.chains, sourced[*evidence.Chain]{value: c})
	}
	return high
}

// addMembers enters the members of a page from a row, and returns them.
func (j *judge) addMembers(src *source, row *wire.Row, page *evidence.Page) (added []*known) {
	for _, m := range page.Decoded() {
		usable := false
		for _, c := range m.Chains {
			if c.CA() != row.CA {
				continue
			}
			k := j.about(c.ID)
			k.chains = append(k.chains, sourced[*evidence.Chain]{c, src})
			if len(added) == 0 || added[len(added)-1] != k {
				k.hear(src, row, m.Listed, m.Statements)
				added = append(added, k)
			}
			if m.Partial && !usable {
				_, distrusted := distrustedKey(j.Input, c)
				usable = j.Now.After(c.Leaf.NotAfter) || c.InDate(j.Now) && !distrusted
			}
		}
		if m.Partial && !usable && j.isHigh(row.CA) {
			src.lack("it holds a certificate that went past one of its limits")
		}
	}
	return added
}

// validChain returns a chain of k that suits, is in date, holds no distrusted
// key and is soundly signed.
func (j *judge) validChain(k *known, suits func(*evidence.Chain) bool) *evidence.Chain {
	for _, c := range k.chains {
		if !suits(c.value) || !j.inDate(c.value) {
			continue
		}
		if _, distrusted := distrustedKey(j.Input, c.value); !distrusted && (c.src == nil || c.src.passes(c.value.Verify)) {
			return c.value
		}
	}
	return nil
}

func (j *judge) endsHigh(c *evidence.Chain) bool { return j.isHigh(c.CA()) }

// authority returns the chain that makes k an authority in one of slots, were
// it not revoked.
func (j *judge) authority(k *known, slots []slot, suits func(*evidence.Chain) bool) (*evidence.Chain, slot) {
	if len(k.chains) == 0 {
		return nil, slot{}
	}
	c := j.validChain(k, func(c *evidence.Chain) bool {
		_, filed := j.slotOf(c, slots)
		return filed && j.endsHigh(c) && suits(c)
	})
	if c == nil {
		return nil, slot{}
	}
	s, _ := j.slotOf(c, slots)
	return c, s
}

// anyChain suits every chain.
func anyChain(*evidence.Chain) bool { return true }

func (k *known) hasStatement(kind policy.Kind) bool {
	return slices.ContainsFunc(k.statements, func(s sourced[*policy.Statement]) bool { return s.value.Kind == kind })
}
