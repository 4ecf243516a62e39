package verdict

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
)

// checkDowngrade refuses a standard CA's certificate for a name that a highly
// trusted CA has certified, unless that CA has certified its key too.
func (j *judge) checkDowngrade(p *presented) bool {
	if !j.Rule.NoDowngrade || p.chainsTo(j.Rule.HighlyTrusted) {
		return true
	}
	authority := j.findAuthority([][]byte{{byte(wire.InForce)}, {byte(wire.Listed)}}, anyChain)
	if authority == nil {
		return true
	}
	// Here an authority helps the certificate pass, so one map's word against it counts.
	sameKey := func(c *evidence.Chain) bool {
		if c.Key != p.Key {
			return false
		}
		k := j.about(c.ID)
		s, _ := j.slotOf(c, j.covering())
		for src, row := range j.highRows(s) {
			j.lookUp(k, src, row)
		}
		_, listed := j.listedByAny(k, c)
		return !listed
	}
	if j.findAuthority([][]byte{wire.KeyPrefix(wire.InForce, p.Key)}, sameKey) != nil {
		return true
	}
	return j.refuse(Downgrade, fmt.Sprintf("%s allows no downgrade from %s", ruleName(j.Input), j.certificateName(authority, j.Name)), authority)
}

// findAuthority returns an authority that covers the name and suits. It looks
// among those at hand, and then reads the lists under the given prefixes.
func (j *judge) findAuthority(prefixes [][]byte, suits func(*evidence.Chain) bool) (found *evidence.Chain) {
	slots := j.covering()
	search := func(candidates []*known) bool {
		return slices.ContainsFunc(candidates, func(k *known) bool {
			if c, s := j.authority(k, slots, suits); c != nil && j.inForce(k, c, s) {
				j.learnChain(c)
				found = c
			}
			return found != nil
		})
	}
	if search(j.order) {
		return found
	}
	for _, s := range slots {
		for src, row := range j.highRows(s) {
			for _, prefix := range prefixes {
				j.read(row.Certificates, reading{src: src, prefix: prefix, visit: func(page *evidence.Page) bool {
					return !search(j.addMembers(src, row, page))
				}})
				if found != nil {
					return found
				}
			}
		}
	}
	return nil
}
