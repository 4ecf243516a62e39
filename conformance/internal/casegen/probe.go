package casegen

import (
	"fmt"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

const (
	present = cases.Present
	absent  = cases.Absent
	invalid = cases.Invalid
)

// A probe is a case of the kind "answer" in the making. It starts as a sound
// answer about www, in a map with a few neighbours on each level.
type probe struct {
	*revision
	name  string
	keys  []mapKey
	pages [][]byte

	// These tamper with what the map has signed, unless nil.
	edit   func(*wire.Answer)
	encode func(*wire.Answer) []byte
	served []byte // the charter
}

func (t *table) answer(name, outcome, why string, change func(*probe)) {
	p := &probe{revision: newRevision("a", epoch), name: www, keys: []mapKey{"a"}}
	for i := range 12 {
		p.entry(fmt.Sprintf("site%d.com", i))
		p.entry(fmt.Sprintf("host%d.%s", i%4, apex))
	}
	p.entry(www).Exact = []wire.Row{{CA: policy.KeyHash{1}, LastExpiry: epoch.Add(day), Certificates: wire.List{Count: 1, Page: wire.Hash{2}}}}
	if change != nil {
		change(p)
	}
	a := p.prove(p.name)
	if a.Pages = p.pages; p.edit != nil {
		p.edit(a)
	}
	in := cases.Input{Kind: cases.AnswerKind, Name: p.name, Time: epoch, MaxAgeSeconds: int64(day.Seconds()),
		Answer: a.Append(nil), Charter: p.charterBlob()}
	if p.encode != nil {
		in.Answer = p.encode(a)
	}
	if p.served != nil {
		in.Charter = p.served
	}
	for _, k := range p.keys {
		in.Keys = append(in.Keys, k.verifier())
	}
	t.add(name, why, in, cases.Result{Outcome: outcome})
}

func edited(edit func(*wire.Answer)) func(*probe) { return func(p *probe) { p.edit = edit } }

func encoded(encode func(*wire.Answer) []byte) func(*probe) {
	return func(p *probe) { p.encode = encode }
}

func asking(name string) func(*probe) { return func(p *probe) { p.name = name } }

// attach has pages travel with the answer, each as the top of a list in a row of its own.
func attach(pages ...[]byte) func(*probe) {
	return func(p *probe) {
		p.pages = pages
		for i, page := range pages {
			row := wire.Row{CA: policy.KeyHash{2, byte(i)}, LastExpiry: epoch.Add(day), Policies: wire.List{Count: 1, Page: wire.Sum(page)}}
			p.entry(www).Exact = append(p.entry(www).Exact, row)
		}
	}
}
