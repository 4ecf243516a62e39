package mapcheck

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

const (
	// randomNames is enough to meet both kinds of proof of absence in most runs.
	randomNames = 8
	randomLabel = 20
	// charterNames is how many of the charter's names stand in for given ones.
	charterNames = 8
)

func (p *probe) lookup(ctx context.Context, name string) (proven, error) {
	reply, err := p.get(ctx, answerFor(name))
	if err != nil {
		return proven{}, fmt.Errorf("%s: %w", name, err)
	}
	return p.verify(ctx, name, reply)
}

func (p *probe) verify(ctx context.Context, name string, reply []byte) (proven, error) {
	v := proven{name: name, charter: p.charter}
	a, err := wire.ParseAnswer(reply)
	if err != nil {
		return v, err
	}
	head, err := p.verifyHead(a.Head)
	if err == nil && head.Charter != p.head.Charter { // the map may take a new one at any time
		v.charter, err = p.charterOf(ctx, head)
	}
	if err == nil {
		v.entries, err = a.Check(name, v.charter.Salt, head.Root)
	}
	for i := 0; err == nil && i < len(a.Pages); i++ {
		_, err = wire.ParsePage(a.Pages[i])
	}
	return v, err
}

func (v *proven) present() bool { return len(v.entries) == len(names.Path(v.name)) }

func (p *probe) checkPresence(ctx context.Context) (string, error) {
	asked, present := p.Names, 0
	if len(asked) == 0 {
		asked = append([]string{p.sample}, p.charter.Names[:min(charterNames, len(p.charter.Names))]...)
		asked = slices.DeleteFunc(asked, func(name string) bool { return !p.charter.Covers(name) })
	}
	asked = slices.Compact(slices.Sorted(slices.Values(asked)))
	for _, name := range asked {
		v, err := p.lookup(ctx, name)
		if err != nil {
			return "", err
		}
		if p.proven = append(p.proven, v); v.present() {
			present++
		}
	}
	if present == 0 {
		return "", skipError("each name is proven absent: give one that the map holds")
	}
	return fmt.Sprintf("proven present: %d, proven absent: %d", present, len(asked)-present), nil
}

func (p *probe) checkAbsence(ctx context.Context) (string, error) {
	parents := []string{p.sample}
	if p.charter.Public {
		parents = append(parents, "com") // for the top tree
	}
	for _, v := range p.proven {
		if len(v.name)+1+randomLabel <= names.MaxLength {
			parents = append(parents, v.name)
		}
	}
	n := max(randomNames, len(parents))
	for i := range n {
		name := randomUnder(parents[i%len(parents)])
		for !p.charter.Shard.Holds(name) { // only below a top-level domain, where each try falls anew
			name = randomUnder(parents[i%len(parents)])
		}
		if err := p.absent(ctx, name); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%d random names", n), nil
}

func (p *probe) checkDeepName(ctx context.Context) (string, error) {
	name := randomUnder(p.sample)
	name = strings.Repeat("a.", max(names.MaxLength-len(name), 0)/2) + name
	return fmt.Sprintf("%d labels", strings.Count(name, ".")+1), p.absent(ctx, name)
}

// checkLongName asks for a name that cannot stand before any zone.
func (p *probe) checkLongName(ctx context.Context) (string, error) {
	name := randomUnder(p.sample)
	for len(name) < names.MaxLength-1 {
		name = strings.Repeat("x", min(63, names.MaxLength-1-len(name))) + "." + name
	}
	return fmt.Sprintf("%d bytes", len(name)), p.absent(ctx, name)
}

func (p *probe) absent(ctx context.Context, name string) error {
	if len(name) > names.MaxLength {
		return skipError("the charter's names leave no room for a random label")
	}
	v, err := p.lookup(ctx, name)
	if err == nil && v.present() {
		return fmt.Errorf("it has an entry for %s, which was made up just now", name)
	}
	return err
}

func (p *probe) checkOutside(ctx context.Context) (string, error) {
	name := outsideName()
	_, err := p.get(ctx, answerFor(name))
	return "it refuses " + name, wantNotice(err, route.ErrOutside, name)
}

// outsideName is under a top-level domain that nobody could have put in a charter.
func outsideName() string { return "outside." + newLabel() }

func (p *probe) checkUnknownBlob(ctx context.Context) (string, error) {
	_, err := p.get(ctx, unknownBlob())
	return "it says that it has none", wantNotice(err, route.ErrNotFound, "a random hash")
}

func wantNotice(got, want error, asked string) error {
	switch {
	case errors.Is(got, want):
		return nil
	case got == nil:
		got = errors.New("the reply is no notice")
	}
	return fmt.Errorf("want %q for %s: %w", route.Notice(want), asked, got)
}

func newLabel() string                 { return "r" + strings.ToLower(rand.Text()[:randomLabel-1]) }
func randomUnder(parent string) string { return newLabel() + "." + parent }
func unknownBlob() route.Question      { return blobFor(wire.Sum([]byte(rand.Text()))) }
