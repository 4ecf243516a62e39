package submit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	askTimeout = 10 * time.Second
	maxFaults  = 4 // rounds in a row without a valid answer
	firstPause = 100 * time.Millisecond
	lastPause  = 2 * time.Second
)

type pages = map[wire.Hash]*evidence.Page

// ask gets a new, verified answer, and the pages that read says it lacks.
func (j *job) ask(ctx context.Context, m *trustpkg.EffectiveMap, name string, read func(*evidence.Answer, pages) (missing []wire.Hash)) (*evidence.Answer, error) {
	alone := &trustpkg.EffectiveRule{Name: name, Maps: []*trustpkg.EffectiveMap{m}, Quorum: 1, Timeout: askTimeout, MaxAge: wire.DefaultMaxAge}
	set := j.Resolver.Gather(ctx, gather.Query{Name: name, Rule: alone, Wait: j.Timeout, Read: func(set *evidence.Set) (r evidence.Reading) {
		for _, a := range set.Answers {
			for _, h := range read(a, set.Pages) {
				r.Needs, r.Lacking = append(r.Needs, evidence.Need{Answer: a, Page: h}), set.Answers
			}
		}
		return r
	}})
	switch {
	case len(set.Faults) > 0:
		return nil, set.Faults[0].Err
	case len(set.Answers) == 0:
		return nil, errors.New("no answer came in time")
	}
	return set.Answers[0], nil
}

// A proof is what the answer that shows a submission says.
type proof struct {
	revision uint64
	revoked  bool
}

// awaitProof asks until an answer shows the submission, as a resolver or a CDN may
// give an earlier one for some seconds.
func (j *job) awaitProof(ctx context.Context, m *trustpkg.EffectiveMap, places []place) (proof, error) {
	var seen *evidence.Answer
	for wait, faults := firstPause, 0; ; wait = min(2*wait, lastPause) {
		var fault error
		faults++
		for _, p := range places {
			var shown, revoked bool
			a, err := j.ask(ctx, m, p.name, func(a *evidence.Answer, have pages) []wire.Hash {
				s := search{job: j, pages: have, crl: m.CRL}
				shown = s.answer(a, p)
				revoked = s.revoked
				if shown {
					return nil
				}
				return s.missing
			})
			if err != nil {
				fault = cmp.Or(fault, err)
				continue
			}
			if shown {
				return proof{a.Head.Revision, revoked}, nil
			}
			seen, faults = a, 0
		}
		switch {
		case faults < maxFaults && pause(ctx, wait):
		case seen == nil || faults == maxFaults:
			return proof{}, fmt.Errorf("gives no valid answer: %w", fault)
		default:
			return proof{}, fmt.Errorf("its answers do not show it within %v; the last was from revision %d", j.Timeout, seen.Head.Revision)
		}
	}
}

// A search looks for the submission in the pages at hand, and notes those it lacks.
type search struct {
	*job
	pages   pages
	missing []wire.Hash
	crl     bool // the map's word on CRLs counts
	revoked bool // the member that was found is
}

func (s *search) answer(a *evidence.Answer, p place) bool {
	known := s.supported(a.Charter.Charter)
	return slices.ContainsFunc(a.Rows(p.level, p.wildcard), func(row wire.Row) bool {
		// Under another CA it would protect nobody.
		return (!known || s.cert.above[row.CA] != nil) && s.row(&row)
	})
}

func (s *search) row(row *wire.Row) bool {
	id := s.cert.ID
	if s.statement != nil && s.statement.Kind != policy.OwnerPolicy {
		page := s.descend(row.Revocations, id[:])
		return page != nil && slices.ContainsFunc(page.Revocations, func(r wire.Revocation) bool {
			return r.ID == id && slices.ContainsFunc(evidence.Statements(r.Statements), s.same)
		})
	}
	key := policy.HashKey(s.cert.Leaf.RawSubjectPublicKeyInfo)
	for _, list := range []wire.List{row.Policies, row.Certificates} {
		for _, status := range []wire.Status{wire.InForce, wire.Listed, wire.Revoked} {
			if page := s.descend(list, wire.MemberKey(status, key, id)); page != nil && slices.ContainsFunc(page.Decoded(), s.member) {
				return true
			}
		}
	}
	return false
}

func (s *search) member(m evidence.Member) bool {
	i := slices.IndexFunc(m.Chains, func(c *evidence.Chain) bool { return c.ID == s.cert.ID && c.Verify() == nil })
	if i < 0 || s.statement != nil && !slices.ContainsFunc(m.Statements, s.same) {
		return false
	}
	s.revoked = m.Listed && s.crl || slices.ContainsFunc(m.Statements, func(st *policy.Statement) bool {
		spki := s.cert.Leaf.RawSubjectPublicKeyInfo
		for _, c := range m.Chains {
			if at := slices.Index(c.Keys, st.Signer); at >= 0 {
				spki = c.SPKI(at)
			}
		}
		return st.Kind == policy.Revocation && st.ID == s.cert.ID && st.Verify(spki) == nil
	})
	return true
}

// same goes by what a statement says, as the map may hold an earlier signature.
func (s *search) same(got *policy.Statement) bool {
	want := s.statement
	return got.Kind == want.Kind && got.ID == want.ID && got.Sequence == want.Sequence &&
		reflect.DeepEqual(got.Policy, want.Policy) && got.Verify(s.signer) == nil
}

// descend returns the page of a list that would hold a key, or nil.
func (s *search) descend(list wire.List, key []byte) *evidence.Page {
	if list.Count == 0 {
		return nil
	}
	h := list.Page
	for range len(key) + 1 { // each index takes a byte of the key
		page := s.pages[h]
		if page == nil {
			s.missing = append(s.missing, h)
		}
		if page == nil || page.Index == nil {
			return page
		}
		children := page.Index.Under(key)
		if len(children) == 0 {
			break
		}
		h = children[0].Page
	}
	return nil
}
