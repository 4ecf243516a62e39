// Package refclient puts this project's client behind the protocol of the
// conformance cases. Call [Run].
//
// It uses the Verifier and the resolver as an app would, and plays the maps'
// replies to them from a server on loopback.
package refclient

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/trustpkg"
)

// Run is a [cases.Client].
func Run(ctx context.Context, in *cases.Input) (cases.Output, error) {
	if in.Version != cases.Version {
		return cases.Output{}, fmt.Errorf("the case has version %d, and this program reads version %d", in.Version, cases.Version)
	}
	maps, err := newPlayer()
	if err != nil {
		return cases.Output{}, err
	}
	defer maps.close()
	var results []cases.Result
	switch in.Kind {
	case cases.AnswerKind:
		results, err = checkAnswer(ctx, in, maps)
	case cases.VerdictKind:
		results, err = giveVerdicts(ctx, in, maps)
	default:
		err = fmt.Errorf("the case is of the unknown kind %.40q", in.Kind)
	}
	return cases.Output{Results: results}, err
}

func checkAnswer(ctx context.Context, in *cases.Input, maps *player) ([]cases.Result, error) {
	if name, err := names.Normalize(in.Name); err != nil || name != in.Name {
		return nil, fmt.Errorf("%.300q is not a normalised name", in.Name)
	}
	const mapName, timeout = "map", 20 * time.Second
	maps.play(&cases.Step{Time: in.Time, Maps: map[string]cases.Reply{mapName: {Answer: in.Answer, Charter: in.Charter}}})
	trust, err := (&trustpkg.Package{
		Maps:  map[string]trustpkg.Map{mapName: {Keys: in.Keys, URL: maps.url(mapName)}},
		Rules: []trustpkg.Rule{{Names: []string{in.Name}, Timeout: new(timeout), MaxAge: new(time.Duration(in.MaxAgeSeconds) * time.Second)}},
	}).Compile()
	if err != nil {
		return nil, err
	}
	r, err := gather.New(gather.Config{Now: maps.now})
	if err != nil {
		return nil, err
	}
	set := r.Gather(ctx, gather.Query{Name: in.Name, Rule: trust.RuleFor(in.Name), Wait: timeout})
	result := cases.Result{Outcome: cases.Absent}
	switch {
	case len(set.Answers) == 0:
		result.Outcome = cases.Invalid
		for _, f := range set.Faults {
			result.Detail += f.Err.Error()
		}
	case len(set.Answers[0].Entries) == len(names.Path(in.Name)):
		result.Outcome = cases.Present
	}
	return []cases.Result{result}, errors.Join(ctx.Err(), r.Close())
}
