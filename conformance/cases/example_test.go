package cases_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fpki-go/fpki/conformance/cases"
)

// A client that takes every answer on trust passes only where the answer is sound.
func ExampleCase_Check() {
	credulous := func(context.Context, *cases.Input) (cases.Output, error) {
		return cases.Output{Results: []cases.Result{{Outcome: cases.Present}}}, nil
	}
	all, err := cases.All()
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range all {
		if c.Name == "head/sound" || c.Name == "head/bad-signature" {
			fmt.Println(c.Name, "passes:", c.Check(context.Background(), credulous) == nil)
		}
	}
	// Output:
	// head/bad-signature passes: false
	// head/sound passes: true
}
