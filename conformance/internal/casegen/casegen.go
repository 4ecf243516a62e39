// Package casegen makes the conformance cases. Call All; the package's test writes
// them out when given -update.
//
// Each table states its expected results from the specification, and nothing here
// runs a client. Keys come from their labels and times are fixed, so the files do
// not change from run to run. A negative case has one fault, and where the fault is
// under a hash or a signature that is made to match: only the check in question can catch it.
package casegen

import (
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
)

const (
	day  = 24 * time.Hour
	apex = "example.com"
	www  = "www.example.com"
)

// epoch is the clock at the first step of each case.
var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// A table collects the cases of one group.
type table struct {
	group string
	cases []cases.Case
}

// All returns every case.
func All() (all []cases.Case) {
	for group, fill := range map[string]func(*table){
		"head": headCases, "answer": answerCases, "proof": proofCases,
		"entry": entryCases, "page": pageCases, "charter": charterCases,
		"chain": chainCases, "rule": ruleCases, "authority": authorityCases,
		"policy": policyCases, "inheritance": inheritanceCases, "extension": extensionCases, "downgrade": downgradeCases,
		"revocation": revocationCases, "statement": statementCases, "owner": ownerCases,
		"word": wordCases, "quorum": quorumCases, "list": listCases, "freshness": freshnessCases,
		"memory": memoryCases, "plain": plainCases, "staple": stapleCases,
	} {
		t := &table{group: group}
		fill(t)
		all = append(all, t.cases...)
	}
	return all
}

func (t *table) add(name, why string, in cases.Input, expect ...cases.Result) {
	in.Version = cases.Version
	t.cases = append(t.cases, cases.Case{Name: t.group + "/" + name, Why: why, Input: in, Expect: expect})
}

// must is for steps that only a mistake in a table can make fail.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
