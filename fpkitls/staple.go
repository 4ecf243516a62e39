package fpkitls

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/staple"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/internal/wire"
)

// ErrNoQuorum is in the error of [Verifier.StapleChain] when too few maps answer.
var ErrNoQuorum = evidence.ErrNoQuorum

// StapleChain returns a server's chain, leaf first, with a staple at its end in
// place of any that it had. The staple holds new answers about the names from a
// quorum of the maps in their rules. It spares a client the lookup until it is as
// old as that client's refresh.
//
// Each warning says why a client would refuse the chain, or would still have to
// ask a map.
func (v *Verifier) StapleChain(ctx context.Context, chain []*x509.Certificate, names ...string) (stapled []*x509.Certificate, warnings []string, err error) {
	if len(chain) == 0 || len(names) == 0 {
		return nil, nil, errors.New("fpki: a staple takes a chain and a name")
	}
	chain = append(chain[:1:1], slices.DeleteFunc(slices.Clone(chain[1:]), staple.Is)...)
	// No error, as clients with a newer package can use the staple.
	if err := v.trust.Load().Signed().CheckExpiry(v.now()); err != nil {
		warnings = append(warnings, "no client with this package will verify the chain: "+err.Error())
	}
	var answers, charters, pages [][]byte
	for _, name := range names {
		set, warning, err := v.evidenceFor(ctx, name, chain)
		if err != nil {
			return nil, nil, fmt.Errorf("fpki: cannot staple for %q: %w", name, err)
		}
		if warning != "" {
			warnings = append(warnings, warning)
		}
		for _, a := range set.Answers {
			answers, charters = appendNew(answers, a.Raw), appendNew(charters, a.Charter.Raw)
			for _, attached := range a.Pages {
				delete(set.Pages, attached.Hash)
			}
		}
		for _, h := range slices.SortedFunc(maps.Keys(set.Pages), func(a, b wire.Hash) int { return bytes.Compare(a[:], b[:]) }) {
			pages = appendNew(pages, set.Pages[h].Raw)
		}
	}
	carrier, err := (&staple.Staple{Answers: answers, Blobs: slices.Concat(charters, pages)}).Certificate(chain[0])
	if errors.Is(err, staple.ErrTooLarge) && len(pages) > 0 {
		warnings = append(warnings, fmt.Sprintf("clients will have to fetch %d pages that do not fit the staple", len(pages)))
		carrier, err = (&staple.Staple{Answers: answers, Blobs: charters}).Certificate(chain[0])
	}
	if err != nil {
		return nil, nil, fmt.Errorf("fpki: %w", err)
	}
	return append(chain, carrier), warnings, nil
}

func appendNew(list [][]byte, item []byte) [][]byte {
	if slices.ContainsFunc(list, func(old []byte) bool { return bytes.Equal(old, item) }) {
		return list
	}
	return append(list, item)
}

// evidenceFor gathers what a client with no memory needs to judge a chain.
func (v *Verifier) evidenceFor(ctx context.Context, name string, chain []*x509.Certificate) (_ *evidence.Set, warning string, _ error) {
	s := v.trust.Load().subject(name)
	switch {
	case s.bad != nil:
		return nil, "", s.bad
	case s.rule == nil || s.rule.Quorum == 0:
		return nil, "", errors.New("no rule asks a map about it")
	case chain[0].VerifyHostname(s.name) != nil:
		return nil, "", errors.New("the certificate is not for that name")
	}
	in := verdict.Input{Name: s.name, Rule: s.rule, Trust: s.trust.Trust, Now: v.now()}
	in.Chains, _ = v.validate(s, chain) // the server need not trust its own CA
	judge := verdict.Decide
	if _, decided := verdict.Screen(&in); decided {
		judge = verdict.Prepare
	}
	var result verdict.Result
	set := v.resolver.Gather(ctx, gather.Query{Name: s.name, Rule: s.rule, Wait: patience(ctx, s.rule), Read: func(set *evidence.Set) evidence.Reading {
		in.Evidence = set
		result = judge(&in)
		return result.Reading
	}})
	if err := set.CheckQuorum(s.rule); err != nil {
		return nil, "", cmp.Or(ctx.Err(), err)
	}
	if result.Outcome != verdict.Verified && result.Outcome != "" {
		got := s.verdict(&result)
		got.Certificate = chain[0]
		warning = got.String()
	}
	return set, warning, nil
}

// newStaple returns the staple among the certificates that a server sent, if it
// is sound in form and not the one last seen for the name.
func (v *Verifier) newStaple(s subject, sent []*x509.Certificate) *staple.Staple {
	c := staple.Find(sent)
	if c == nil || s.rule == nil || s.rule.Quorum == 0 || s.bad != nil || v.closed.Load() {
		return nil
	}
	if site := v.sites.find(s.name); site != nil {
		// Only while a verdict stands, for the cache may have dropped its answers since.
		if last, all := site.staple.Load(), site.all(); last != nil && bytes.Equal(*last, c.Signature) && len(all) > 0 && v.now().Before(all[0].until) {
			return nil
		}
	}
	parsed, err := staple.Parse(c)
	if err != nil {
		return nil
	}
	v.sites.get(s.name).staple.Store(new(bytes.Clone(c.Signature[:min(len(c.Signature), 128)])))
	return parsed
}
