package verdict

import (
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/trustpkg"
)

// This file weighs what maps say with no signature behind it. One map's word is
// enough to tighten a verdict. To loosen one takes every map that answered, and
// a quorum of them, so that at least one is honest.

// A suffix flag belongs to no certificate, so it is kept about as long as a
// public one lives, and renewed when half of that has passed.
const suffixLife = 400 * 24 * time.Hour

func (j *judge) enough(operators int) bool { return operators >= max(j.Rule.Quorum, 1) }

// belowLastSuffix returns the level under the lowest ancestor that is a suffix.
func (j *judge) belowLastSuffix() int {
	for level := len(j.path) - 2; level >= 0; level-- {
		if j.isSuffix(level) {
			return level + 1
		}
	}
	return 0
}

func (j *judge) isSuffix(level int) bool {
	flag := evidence.Fact{Kind: evidence.SuffixFact, Name: j.path[level], Expires: j.Now.Add(suffixLife)}
	var expires time.Time
	if len(j.learned) > 0 {
		expires = j.learned[factPlace{flag.Name, flag.Key()}]
	}
	if slices.ContainsFunc(j.sources, func(s *source) bool { return !s.IsSuffix(level) }) {
		if !expires.IsZero() {
			j.result.Forget = append(j.result.Forget, flag)
		}
		return false
	}
	if len(j.sources) == 0 || !j.enough(evidence.Operators(j.Evidence.Answers, nil)) {
		return !expires.IsZero()
	}
	if expires.Sub(j.Now) < suffixLife/2 {
		j.result.Learn = append(j.result.Learn, Lesson{Fact: flag, Major: true})
	}
	return true
}

// says tells whether a map has shown k at all, and whether with a CRL entry.
func (k *known) says(src *source) (shown, listed bool) {
	for row, l := range k.heard {
		if row.src == src {
			shown, listed = true, listed || l
		}
	}
	return shown, listed
}

// voucher returns the rule's map that vouched for a remembered CRL entry, if
// its word still counts.
func (j *judge) voucher(f *evidence.Fact) *trustpkg.EffectiveMap {
	for _, m := range j.Rule.Maps {
		if m.CRL && slices.ContainsFunc(m.Verifiers, func(v note.Verifier) bool { return evidence.KeyID(v) == f.Voucher }) {
			return m
		}
	}
	return nil
}

// listedByAny returns a map that vouches, or has vouched, for a CRL entry.
func (j *judge) listedByAny(k *known, c *evidence.Chain) (mapName string, listed bool) {
	for _, src := range j.sources {
		if _, listed := k.says(src); listed && src.Map.CRL {
			j.learnListed(c, src, false)
			return src.Map.Name, true
		}
	}
	for i := range k.remembered {
		if m := j.voucher(&k.remembered[i]); m != nil {
			return m.Name, true
		}
	}
	return "", false
}

// listedByAll reports whether the maps agree on a CRL entry, or agreed earlier
// and none says otherwise now. A map that does not support the CA has no say.
func (j *judge) listedByAll(k *known, c *evidence.Chain) bool {
	var vouching []*source
	var answers []*evidence.Answer
	unanimous := true
	for _, src := range j.sources {
		if !src.Map.CRL || !src.Charter.Supports(c.CA()) {
			continue
		}
		switch shown, listed := k.says(src); {
		case listed:
			vouching, answers = append(vouching, src), append(answers, src.Answer)
		case shown:
			return false
		default:
			unanimous = false
		}
	}
	if unanimous && j.enough(evidence.Operators(answers, nil)) {
		for _, src := range vouching {
			j.learnListed(c, src, true)
		}
		return true
	}
	var operators []int
	for i := range k.remembered {
		if m := j.voucher(&k.remembered[i]); m != nil && k.remembered[i].Agreed && !slices.Contains(operators, m.Operator) {
			operators = append(operators, m.Operator)
		}
	}
	return j.enough(len(operators))
}
