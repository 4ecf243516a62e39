package verdict

import (
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// Certifiers returns, for each CA that has certified a key for the name, one
// valid and unrevoked chain that shows it. The outcome is Verified if it could
// read all that a quorum holds.
func Certifiers(in *Input, key policy.KeyHash) (chains []*evidence.Chain, r Result) {
	j := newJudge(in)
	slots := j.covering()
	for _, s := range slots {
		for src, row := range j.rows(s) {
			shown := func(c *evidence.Chain) bool { return c.CA() == row.CA }
			visit := func(page *evidence.Page) bool {
				for _, k := range j.addMembers(src, row, page) {
					c := j.validChain(k, func(c *evidence.Chain) bool {
						_, covers := j.slotOf(c, slots)
						return covers && c.Key == key && shown(c)
					})
					if c == nil || !j.inForce(k, c, s) {
						continue
					}
					if _, listed := j.listedByAny(k, c); !listed {
						chains = append(chains, c)
						return false
					}
				}
				return true
			}
			for _, list := range []wire.List{row.Policies, row.Certificates} {
				if !slices.ContainsFunc(chains, shown) {
					j.read(list, reading{src: src, prefix: wire.KeyPrefix(wire.InForce, key), visit: visit})
				}
			}
		}
	}
	j.conclude()
	return chains, j.finish()
}
