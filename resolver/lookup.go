package resolver

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// An Answer is what one map has proven about a name.
type Answer struct {
	Map             string // its name in the trust package
	Head            []byte // as signed
	Revision        uint64
	CompleteThrough time.Time // when the map had last caught up with its logs

	// CAs are those under which the map holds a certificate for the name, or for a
	// wildcard that covers it, that had not expired at the lookup.
	CAs []policy.KeyHash
}

// Lookup asks the maps of a name's rule, and waits no longer than its timeout. If the
// new answers make no quorum, it returns those that it has and an error that holds
// fpkitls.ErrNoQuorum and says what each other map did.
func (r *Resolver) Lookup(ctx context.Context, name string) ([]Answer, error) {
	plain, err := names.Normalize(name)
	if err != nil {
		return nil, fmt.Errorf("fpki: %w", err)
	}
	rule := r.trust.RuleFor(plain)
	if rule == nil || rule.Quorum == 0 {
		return nil, fmt.Errorf("fpki: no rule asks a map about %s", plain)
	}
	if err := r.trust.Signed().CheckExpiry(r.now()); err != nil {
		return nil, fmt.Errorf("fpki: %w", err)
	}
	set := r.inner.Gather(ctx, gather.Query{Name: plain, Rule: rule, Wait: rule.Timeout})
	var answers []Answer
	for _, a := range set.Fresh() {
		answers = append(answers, describe(a, plain, r.now()))
	}
	if err := set.CheckQuorum(rule); err != nil {
		return answers, fmt.Errorf("fpki: %s: %w", plain, cmp.Or(ctx.Err(), err))
	}
	return answers, nil
}

func describe(a *evidence.Answer, name string, now time.Time) Answer {
	out := Answer{Map: a.Map.Name, Head: bytes.Clone(a.Signed), Revision: a.Head.Revision, CompleteThrough: a.Head.Complete}
	level := len(names.Path(name)) - 1
	for _, row := range slices.Concat(a.Rows(level, false), a.Rows(level-1, true)) {
		if !now.After(row.LastExpiry) && !slices.Contains(out.CAs, row.CA) {
			out.CAs = append(out.CAs, row.CA)
		}
	}
	return out
}
