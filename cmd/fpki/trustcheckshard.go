package main

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

var allHashes = wire.Shard{}.Range()

// A gap is a range of the shard hash in which a rule has no quorum.
type gap struct {
	Range   string `json:"range"`
	Example string `json:"example"`
}

// spread reports whether the rule's names fall in every shard, and not in one.
func (r *ruleReport) spread() bool { return names.Parent(r.Name) == "" }

// gaps returns the ranges in which answers make no quorum for the keys, or for
// the names alone if there is no key.
func (r *ruleReport) gaps(answers []*evidence.Answer, keys ...policy.KeyHash) (found []wire.HashRange) {
	starts := []uint32{0}
	for _, a := range answers {
		if held := a.Charter.Shard.Range(); r.spread() {
			starts = append(starts, held.First, held.Last+1) // past the end is 0
		}
	}
	starts = slices.Compact(slices.Sorted(slices.Values(starts)))
	rule := *r.rule
	rule.HighlyTrusted = keys
	for i, first := range starts {
		piece := wire.HashRange{First: first, Last: starts[(i+1)%len(starts)] - 1}
		holders := slices.DeleteFunc(slices.Clone(answers), func(a *evidence.Answer) bool {
			return r.spread() && !a.Charter.Shard.Range().Contains(piece)
		})
		if met, _ := evidence.Quorum(&rule, holders); met {
			continue
		}
		if last := len(found) - 1; last >= 0 && found[last].Last+1 == first {
			found[last].Last = piece.Last
		} else {
			found = append(found, piece)
		}
	}
	return found
}

// noteGap records a gap that is less than the whole, and says where it is.
func (r *ruleReport) noteGap(hashes wire.HashRange, ways []*wayReport) string {
	if hashes == allHashes {
		return ""
	}
	g := gap{hashes.String(), r.exampleIn(hashes, ways)}
	if !slices.Contains(r.Gaps, g) {
		r.Gaps = append(r.Gaps, g)
	}
	return fmt.Sprintf(" in the range %s, such as %s", g.Range, g.Example)
}

// exampleIn returns a name in a gap. For "*" it looks for one that has no rule of its
// own, nor a map for just its top-level domain.
func (r *ruleReport) exampleIn(hashes wire.HashRange, ways []*wayReport) (name string) {
	if r.Name != "*" {
		return hashes.Example(r.Name)
	}
	for _, tld := range []string{"com", "net", "org", "info", "museum"} {
		name = hashes.Example(tld)
		if r.trust.RuleFor(name).Name == r.Rule && !slices.ContainsFunc(ways, func(w *wayReport) bool {
			return w.answer != nil && !w.answer.Charter.Public && w.answer.Charter.Covers(name)
		}) {
			break
		}
	}
	return name
}

// failSharedKeys fails each shard that signs with the key of another. Each has its own
// history, so together they sign two heads for one revision, which is proof of a fork.
func failSharedKeys(ways []*wayReport) {
	for _, w := range ways {
		i := slices.IndexFunc(ways, func(other *wayReport) bool {
			return w.answer != nil && other.answer != nil && other.Map != w.Map && other.Key == w.Key &&
				other.answer.Charter.Shard != w.answer.Charter.Shard
		})
		if i >= 0 {
			w.Status = wayFailed
			w.Detail = fmt.Sprintf("it signs with the key of map %s, which is another shard, and auditors take that for a fork: give each shard its own key", ways[i].Map)
		}
	}
}
