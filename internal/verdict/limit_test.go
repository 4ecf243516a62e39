package verdict

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestStatedLimits(t *testing.T) {
	lacks := func(s *source) error {
		if s.lacks != "" {
			return errors.New(s.lacks)
		}
		return nil
	}
	// read goes through a list with depth levels. Each index has size bytes, and the items are one page.
	read := func(depth, size int) error {
		j := &judge{Input: &Input{Evidence: &evidence.Set{Pages: map[wire.Hash]*evidence.Page{{}: {Page: new(wire.Page)}}}}}
		var top wire.Hash
		for range depth - 1 {
			index := &wire.Index{Children: []wire.Child{{Page: top}}}
			top[0]++
			j.Evidence.Pages[top] = &evidence.Page{Page: &wire.Page{Index: index}, Raw: make([]byte, size)}
		}
		src, visited := new(source), false
		j.read(wire.List{Count: 1, Page: top}, reading{src: src, visit: func(*evidence.Page) bool { visited = true; return true }})
		if visited == (src.lacks != "") {
			return fmt.Errorf("visited: %v, and the map counts: %v", visited, src.lacks == "")
		}
		return lacks(src)
	}
	testenv.Limits(t,
		testenv.Limit{Row: "One list, read for a verdict", Value: maxDepth, Past: "one of its lists", Try: func(n int) error { return read(n, 0) }},
		testenv.Limit{Row: "One list, read for a verdict", Value: maxScan, Past: "one of its lists", Try: func(n int) error { return read(2, n) }},
		testenv.Limit{Row: "Wrong signatures in an answer", Value: maxStrikes, Past: "too many of its signatures", Try: func(n int) error {
			src := new(source)
			for range n {
				src.passes(func() error { return errors.New("wrong") })
			}
			return lacks(src)
		}},
	)
	testenv.Stated(t, "Revocations noted from a row", maxNoted, maxNotedSize, int(maxNotedLife/(24*time.Hour)))
}
