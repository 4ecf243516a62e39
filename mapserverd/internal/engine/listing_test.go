package engine

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestListingKeepsItsRevision(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	var want []string
	for i := range 8 {
		name := fmt.Sprintf("s%d.example.com", i)
		want = append(want, name, "a."+name, "b."+name, "c.a."+name)
	}
	m.add(issue(ca, append([]string{"example.net"}, want...)...))

	want = append(want, "cloud.example.com") // a listed suffix always has an entry

	for _, limit := range []int{1, 3, 100} {
		var got, late []string
		var rebuilt *wire.ListingCheck
		for q, more := (route.Listing{Domain: "example.com"}), true; more; {
			part := must(wire.ParsePart(must(m.List(q, limit)).Marshal()))
			if rebuilt == nil {
				a, salt := must(wire.ParseAnswer(part.Answer)), m.ParsedCharter().Salt
				head := must(wire.ParseHead(a.Head))
				rebuilt, q.Revision = wire.NewListingCheck(q.Domain, salt, must(a.Check(q.Domain, salt, head.Root))[0].Nested), head.Revision
				for i := range 4 {
					late = append(late, fmt.Sprintf("late%d-%d.example.com", limit, i))
				}
				m.add(issue(ca, late...))
			}
			if more = part.More; len(part.Names) > limit {
				t.Fatalf("a part has %d names, past the limit of %d", len(part.Names), limit)
			}
			for _, s := range part.Names {
				name, _, err := rebuilt.Add(s)
				check(t, err)
				q.After, got = name, append(got, name)
			}
		}
		check(t, rebuilt.Close())
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, want) {
			t.Fatalf("in parts of %d: got %v, want %v", limit, got, want)
		}
		want = append(want, late...)
	}
}

func TestListingsPinFewRevisions(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	m.add(issue(ca, "a.example.com", "b.example.com"))
	next := route.Listing{Domain: "example.com", After: "a.example.com", Revision: m.Head().Revision}
	if _, err := m.List(next, 1); !errors.Is(err, route.ErrRevisionGone) {
		t.Fatalf("before the first part: %v", err)
	}
	var head wire.Head
	for range maxPins + 2 {
		head = must(wire.ParseHead(must(wire.ParseAnswer(must(m.List(route.Listing{Domain: "example.com"}, 1)).Answer)).Head))
		check(t, m.Update(nil))
	}
	if want := next.Revision + maxPins - 1; head.Revision != want || len(m.pins.held) != maxPins {
		t.Errorf("%d pins, and a listing in revision %d; want the last pinned, %d", len(m.pins.held), head.Revision, want)
	}
	must(m.List(next, 1)) // the first was not pushed out
	check(t, m.Close())
	if _, err := m.List(next, 1); !errors.Is(err, route.ErrRevisionGone) {
		t.Errorf("after Close: %v", err)
	}
}
