package verdict

import (
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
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
}

func TestLimitsOnNotedRevocations(t *testing.T) {
	const day = 24 * time.Hour
	// note reads a row with some revocations, whose certificates live for so many days.
	note := func(revocations []wire.Revocation, days int) error {
		now, list := time.Now(), wire.List{Count: uint64(len(revocations))}
		row := wire.Row{LastExpiry: now.Add(time.Duration(days) * day), Revocations: list}
		j := newJudge(&Input{Name: "example.com", Now: now, Rule: new(trustpkg.EffectiveRule), Evidence: &evidence.Set{
			Answers: []*evidence.Answer{{Map: &trustpkg.EffectiveMap{CRL: true}, Charter: &evidence.Charter{Charter: new(wire.Charter)}, Entries: []wire.Entry{{Exact: []wire.Row{row}}}}},
			Pages:   map[wire.Hash]*evidence.Page{list.Page: {Page: &wire.Page{Revocations: revocations}}},
		}})
		noted := slices.DeleteFunc(j.result.Learn, func(l Lesson) bool { return l.Kind == evidence.SuffixFact })
		if len(noted) != len(revocations) {
			return fmt.Errorf("%d noted", len(noted))
		} else if !noted[0].Expires.Equal(row.LastExpiry) {
			return fmt.Errorf("for %d days", noted[0].Expires.Sub(now)/day)
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Revocations noted from a row", Value: maxNoted, Past: "256 noted", Try: func(n int) error {
			listed := make([]wire.Revocation, n)
			for i := range listed {
				listed[i] = wire.Revocation{ID: policy.ID{byte(i >> 8), byte(i)}, Listed: true}
			}
			return note(listed, 1)
		}},
		testenv.Limit{Row: "Revocations noted from a row", Value: maxNotedSize, Past: "0 noted", Try: func(n int) error {
			// A statement is its body and then its signature, which nothing checks as yet.
			var s struct {
				Body      asn1.RawValue
				Signature []byte
			}
			if _, err := asn1.Unmarshal((&policy.Statement{Kind: policy.Revocation}).Marshal(), &s); err != nil {
				return err
			}
			s.Signature = make([]byte, n-len(s.Body.FullBytes)-8)
			b, err := asn1.Marshal(s)
			if err != nil || len(b) != n {
				return fmt.Errorf("it has %d bytes: %w", len(b), err)
			}
			return note([]wire.Revocation{{Statements: [][]byte{b}}}, 1)
		}},
		testenv.Limit{Row: "Revocations noted from a row", Value: int(maxNotedLife / day), Past: "for 400 days", Try: func(n int) error {
			return note([]wire.Revocation{{Listed: true}}, n)
		}},
	)
}
