package modeltest

import (
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// check holds a verdict against the guarantees, and counts those that had a say.
func (h *history) check(s handshake, valid bool, v fpkitls.Verdict) {
	refused := v.Outcome == fpkitls.Refused
	require := func(guarantee string, applies, holds bool) {
		if applies {
			h.count("checked: " + guarantee)
			if !holds {
				h.fail("breach of %q by: %v", guarantee, v)
			}
		}
	}

	// 1. Never weaker than today.
	require("a bad chain is refused", !valid, v.Reason == fpkitls.ReasonChain)
	if !valid {
		return
	}
	for _, p := range s.sent {
		p.presented = true
	}

	// 2. Prevention. Even under soft fail, "verified" claims as much as hard fail does.
	outvoted := h.liar == nil || h.quorum > 1
	require("hard fail passes nothing unchecked", h.mode == trustpkg.Hard, refused || v.Outcome == fpkitls.Verified)
	require("a settled conflict is not verified", outvoted && len(h.conflicts(s, h.settled, everything)) > 0, v.Outcome != fpkitls.Verified)

	// A liar that is a quorum by itself can end an authority by its word.
	learned := func(f *fact) bool { return f.presented || h.learned[lesson{s.name, f}] }
	require("a learned conflict is refused", (outvoted || !h.liar.loosened) && len(h.conflicts(s, learned, everything)) > 0,
		refused && v.Reason != fpkitls.ReasonUnavailable)
	again := fmt.Sprint(s.name, s.number, len(s.sent), s.sent[0] == s.paths[0])
	require("a learned revocation is refused", h.seenRevoked[again], v.Reason == fpkitls.ReasonRevoked)

	// 3. No invented refusals, but for a CRL entry.
	listed := h.liar != nil && h.liar.believed && h.liar.listed[s.ID]
	require("a refusal has a signed cause", refused, slices.Contains(h.conflicts(s, everything, nothing), v.Reason) ||
		v.Reason == fpkitls.ReasonRevoked && listed || v.Reason == fpkitls.ReasonUnavailable && h.mode == trustpkg.Hard)

	// The converse, which a client that refuses everything would break.
	reachable := h.undisturbed() >= h.quorum
	require("an honest quorum is enough", reachable, v.Outcome != fpkitls.Unchecked && v.Reason != fpkitls.ReasonUnavailable)
	if reachable && h.liar == nil && !h.replayed && h.asked[s.name] == h.filings {
		want := append(h.conflicts(s, public, public), fpkitls.Reason(fpkitls.Verified))[0]
		h.note("the model says %s", want)
		require("honest maps give "+string(want), true, gist(v) == string(want))
	}

	h.seenRevoked[again] = h.seenRevoked[again] || v.Reason == fpkitls.ReasonRevoked && !listed
	h.learn(s.name, v, func(f *fact) bool { return outvoted && v.Outcome == fpkitls.Verified && h.settled(f) })
}

// settled is the view of what has been in the honest maps for max_age.
func (h *history) settled(f *fact) bool { return !f.filed.IsZero() && h.now.Sub(f.filed) > maxAge }

// public is the view of a client that hears all that the honest maps hold.
func public(f *fact) bool { return f.presented || !f.filed.IsZero() }

// A lesson is a fact that the client must remember for a name.
type lesson struct {
	name string
	*fact
}

// learn notes the least that a verdict has taught the client: the authority that it
// refused by, and the policies that it cannot have missed.
func (h *history) learn(name string, v fpkitls.Verdict, read view) {
	for _, c := range h.certificates {
		p := h.highPath(c, everything)
		if p == nil || !h.isAuthority(c, everything, everything) {
			continue
		}
		if v.Authority != nil && v.Authority.ID == c.ID && v.Authority.CAKey == h.high {
			h.learned[lesson{name, &p.fact}] = true
		}
		if read(&p.fact) && len(h.policies(c, read, everything, nil)) > 0 {
			h.learned[lesson{name, &p.fact}] = true
			for _, s := range c.statements {
				if s.Kind == policy.OwnerPolicy && read(&s.fact) {
					h.learned[lesson{name, &s.fact}] = true
				}
			}
		}
	}
}

func gist(v fpkitls.Verdict) string {
	if v.Outcome == fpkitls.Refused {
		return string(v.Reason)
	}
	return string(v.Outcome)
}
