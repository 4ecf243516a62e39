package verdict

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// conclude gives the outcome when nothing is known against the connection.
//
// An answer with a piece missing does not count, but does not spoil the others:
// a quorum of whole ones includes an honest map's, which has all the evidence.
func (j *judge) conclude() {
	var whole []*evidence.Answer
	for _, src := range j.sources {
		if src.lacks == "" {
			whole = append(whole, src.Answer)
		}
	}
	met, unsupported := evidence.Quorum(j.Rule, whole)
	var detail string
	switch {
	case j.Lost != nil:
		detail = j.Lost.Error()
	case j.Rule.Quorum == 0:
		detail = ruleName(j.Input) + " has a quorum of 0, so no map was asked"
	case met:
		j.result.Outcome = Verified
		return
	default:
		detail = j.shortfall(whole, unsupported)
	}
	if j.Rule.Fail == trustpkg.Hard && j.Rule.Quorum > 0 {
		j.refuse(Unavailable, detail, nil)
		return
	}
	j.result.Outcome, j.result.Detail = Unchecked, detail
}

// finish returns the result, with the answers that have been found wanting.
func (j *judge) finish() Result {
	for _, src := range j.sources {
		if src.lacks != "" {
			j.result.Lacking = append(j.result.Lacking, src.Answer)
		}
	}
	return j.result
}

func (j *judge) shortfall(whole []*evidence.Answer, unsupported *policy.KeyHash) string {
	var causes []string
	var faults []evidence.Fault
	if j.Evidence != nil {
		faults = j.Evidence.Faults
	}
	for _, f := range faults {
		causes = append(causes, fmt.Sprintf("map %q: %v", f.Map.Name, f.Err))
	}
	for _, src := range j.sources {
		switch {
		case slices.ContainsFunc(faults, func(f evidence.Fault) bool { return f.Map == src.Map }):
		case src.lacks != "":
			causes = append(causes, fmt.Sprintf("map %q: %s", src.Map.Name, src.lacks))
		case unsupported != nil && !src.Charter.Supports(*unsupported):
			causes = append(causes, fmt.Sprintf("map %q: its charter lacks the key %s", src.Map.Name, unsupported))
		}
	}
	what := fmt.Sprintf("%s needs a quorum of %d", ruleName(j.Input), j.Rule.Quorum)
	if unsupported != nil {
		what += " for " + j.keyName(*unsupported, nil)
	}
	what += fmt.Sprintf(" and has %d", evidence.Operators(whole, unsupported))
	if len(causes) == 0 {
		return what
	}
	return what + ": " + strings.Join(causes, "; ")
}
