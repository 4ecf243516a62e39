// Package verdict decides whether a certificate may stand for a name. Call
// Decide; Plain does the same for a request in the clear.
//
// The functions are pure: they fetch nothing, read no clock and change no
// memory. Where the evidence lacks a page they say so in Result.Needs and judge
// without it, so the caller fetches what it can and asks again.
package verdict

import (
	"crypto/x509"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// The outcomes.
const (
	Verified  = "verified"
	Unchecked = "unchecked"
	Exempt    = "exempt"
	Refused   = "refused"
)

// The reasons for a refusal.
const (
	Chain       = "chain"
	Distrusted  = "distrusted"
	Revoked     = "revoked"
	Issuer      = "issuer"
	Subdomain   = "subdomain"
	Wildcard    = "wildcard"
	Lifetime    = "lifetime"
	Downgrade   = "downgrade"
	PlainHTTP   = "plain_http"
	Unavailable = "unavailable"
)

// Input is all that a verdict depends on.
type Input struct {
	Name     string                  // normalised
	Rule     *trustpkg.EffectiveRule // nil if the name has none
	Trust    *trustpkg.Trust         // gives CAs their names in messages
	Now      time.Time
	Chains   [][]*x509.Certificate // as ordinary validation verified them
	Evidence *evidence.Set
	Memory   []evidence.Fact // kept under the name and its ancestors
	// Lost, if set, says why evidence is missing that no map can make up for,
	// such as a damaged part of the memory.
	Lost error
}

// A Result is a verdict, with what the caller should do next.
type Result struct {
	Outcome string
	Reason  string // of a refusal
	Detail  string // why it is refused, unchecked or exempt, as a clause
	// ID is the presented certificate's. Screen gives it, if there is a rule and a chain.
	ID policy.ID
	// Authority is the certificate that forbids the connection, if one does.
	Authority *evidence.Chain
	Warnings  []string

	evidence.Reading
	Learn  []Lesson
	Forget []evidence.Fact
	// Until is when a certificate that was weighed comes into or out of date.
	// It is zero if none does.
	Until time.Time
}

// A Lesson is a fact that belongs in memory and is not there yet.
type Lesson struct {
	evidence.Fact
	// Also lists further names that the fact bears on: the other names of its
	// certificate, less any "*.".
	Also []string
	// CA is the key under which the fact was learned. With Voucher it picks the
	// quota that the fact counts against, so that no CA or map crowds out another.
	CA policy.KeyHash
	// Major is set if a highly trusted CA stands behind the fact.
	Major bool
}

// Screen gives the verdict if it needs no evidence: there is no verified chain
// or no rule, or the rule distrusts every chain or exempts one.
func Screen(in *Input) (Result, bool) {
	_, r, decided := screen(in)
	return r, decided
}

// Decide gives the verdict on the certificate at the start of in.Chains.
func Decide(in *Input) Result {
	p, r, decided := screen(in)
	if decided {
		return r
	}
	j := newJudge(in)
	j.admit(p)
	// The policies are gathered first, so that all pages are asked for in one round.
	policies := j.policies()
	if j.checkRevoked(p) && j.checkPolicies(p, policies) && j.checkDowngrade(p) {
		j.conclude()
	}
	return j.finish()
}

// Prepare does what it can before a certificate is presented. Of its Result
// only the Reading, Learn and Forget count.
func Prepare(in *Input) Result {
	j := newJudge(in)
	j.policies()
	for _, s := range j.covering() {
		for src, row := range j.highRows(s) {
			if row.Revocations.Count > 0 {
				j.page(src, row.Revocations.Page) // any certificate will be looked for there
			}
		}
	}
	return j.finish()
}
