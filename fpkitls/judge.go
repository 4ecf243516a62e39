package fpkitls

import (
	"cmp"
	"context"
	"crypto/x509"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// retryAfter is how long a verdict stands that had no fresh quorum.
const retryAfter = 5 * time.Second

// judgeChains gives the verdict on verified chains, less the fields that belong
// to one connection, and reports whether it differs from the last on them.
func (v *Verifier) judgeChains(ctx context.Context, s subject, chains [][]*x509.Certificate) (_ Verdict, kept *judged, changed bool, err error) {
	var last *judged
	if s.rule != nil && len(chains) > 0 {
		if last = v.standing(s, chains, nil); last != nil && s.staple == nil && last.stands(ctx, v, s) {
			return last.verdict, last, false, nil
		}
	}
	result, decided := verdict.Screen(&verdict.Input{Name: s.name, Rule: s.rule, Trust: s.trust.Trust, Chains: chains})
	var h *hearing
	switch {
	case s.rule == nil || result.Reason == verdict.Chain:
		return s.verdict(&result), nil, false, nil
	case s.bad != nil:
		return s.verdict(&verdict.Result{Outcome: verdict.Refused, Reason: verdict.Chain, Detail: s.bad.Error()}), nil, false, nil
	case decided:
		h = &hearing{Result: result, until: v.now().Add(time.Hour)}
	default:
		if h, err = v.hear(ctx, s, s.rule.Refresh, chains, verdict.Decide); err != nil {
			return Verdict{}, nil, false, err
		}
		h.ID = result.ID
	}
	j := v.keep(s, chains, nil, h)
	return j.verdict, j, last == nil || last.verdict.Outcome != j.verdict.Outcome || last.verdict.Reason != j.verdict.Reason, nil
}

func (v *Verifier) judgePlain(ctx context.Context, s subject, roots *x509.CertPool) (Verdict, error) {
	judge := func(in *verdict.Input) verdict.Result { return verdict.Plain(in, roots) }
	switch {
	case s.rule == nil || s.rule.PlainHTTP == trustpkg.Allow:
		result := judge(&verdict.Input{Name: s.name, Rule: s.rule})
		return s.verdict(&result), nil
	case s.bad != nil:
		return s.verdict(&verdict.Result{Outcome: verdict.Refused, Reason: verdict.PlainHTTP, Detail: s.bad.Error()}), nil
	}
	if last := v.standing(s, nil, roots); last != nil && last.stands(ctx, v, s) {
		return last.verdict, nil
	}
	h, err := v.hear(ctx, s, s.rule.Refresh, nil, judge)
	if err != nil {
		return Verdict{}, err
	}
	return v.keep(s, nil, roots, h).verdict, nil
}

// A hearing is a verdict with what it rests on.
type hearing struct {
	verdict.Result
	maps    []string
	set     *evidence.Set // nil if no map has a say
	memory  clientcache.Watch
	until   time.Time // it stands until then, unless the memory changes
	refresh time.Time // when to fetch its answers ahead of that; zero if it has none to fetch
	// gaveUp, unless zero, is how long the caller could wait for a quorum that did not come.
	gaveUp time.Duration
}

// hear gathers the evidence, judges it, and remembers what that has taught.
func (v *Verifier) hear(ctx context.Context, s subject, reuse time.Duration, chains [][]*x509.Certificate, judge func(*verdict.Input) verdict.Result) (*hearing, error) {
	path := names.Path(s.name)
	h := &hearing{memory: v.memory.Watch(path)}
	in := verdict.Input{Name: s.name, Rule: s.rule, Trust: s.trust.Trust, Chains: chains}
	in.Memory, in.Lost = v.recall(path)
	wait := patience(ctx, s.rule)
	set := v.resolver.Gather(ctx, gather.Query{Name: s.name, Rule: s.rule, Staple: s.staple, Reuse: reuse, Wait: wait,
		Read: func(set *evidence.Set) evidence.Reading {
			in.Now, in.Evidence = v.now(), set
			in.Lost = cmp.Or(in.Lost, s.trust.Signed().CheckExpiry(in.Now))
			h.Result = judge(&in)
			return h.Reading
		}})
	v.learn(s, &h.Result, &h.memory)
	switch {
	case v.closed.Load():
		h.Result = verdict.Result{Outcome: verdict.Refused, Reason: verdict.Unavailable, Detail: "the Verifier is closed"}
		return h, nil
	case ctx.Err() != nil: // or whoever can make the caller give up could turn hard evidence into none
		return nil, ctx.Err()
	}
	h.set = set
	h.schedule(s, in.Now, wait)
	return h, nil
}

// patience is how long a caller waits for the maps.
func patience(ctx context.Context, rule *trustpkg.EffectiveRule) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return min(rule.Timeout, time.Until(deadline)/2)
	}
	return rule.Timeout
}

// schedule works out how long the hearing stands.
func (h *hearing) schedule(s subject, now time.Time, waited time.Duration) {
	rule := s.rule
	h.until = now.Add(rule.Refresh)
	shorten := func(t time.Time) {
		if t.Before(h.until) {
			h.until = t
		}
	}
	var fresh []*evidence.Answer
	oldest := now
	for _, a := range h.set.Answers {
		h.maps = append(h.maps, a.Map.Name)
		shorten(a.Head.Complete.Add(rule.MaxAge))
		if due := a.Fetched.Add(rule.Refresh); due.After(now) && !slices.Contains(h.Lacking, a) {
			fresh = append(fresh, a)
			if shorten(due); a.Fetched.Before(oldest) {
				oldest = a.Fetched
			}
		}
	}
	if !h.Until.IsZero() {
		shorten(h.Until)
	}
	if signed := s.trust.Signed(); signed != nil && now.Before(signed.Expires) {
		shorten(signed.Expires)
	}
	if rule.Quorum == 0 {
		return
	}
	retry := now.Add(min(retryAfter, rule.Refresh/8))
	if h.refresh = oldest.Add(refreshAhead(rule)); h.refresh.Before(retry) {
		h.refresh = retry
	}
	if met, _ := evidence.Quorum(rule, fresh); !met {
		shorten(retry)
		h.refresh, h.gaveUp = time.Time{}, max(waited, 1)
	}
	if h.Reason == verdict.Unavailable && !rule.ReportOnly { // each connection gets its chance
		h.until = time.Time{}
	}
}

func (s subject) verdict(r *verdict.Result) Verdict {
	v := Verdict{Name: s.name, Outcome: Outcome(r.Outcome), Reason: Reason(r.Reason), Detail: r.Detail, ID: r.ID, Warnings: r.Warnings}
	if s.rule != nil {
		v.Rule = s.rule.Name
		v.ReportOnly = s.rule.ReportOnly && v.Outcome == Refused && v.Reason != ReasonChain
	}
	if r.Authority != nil {
		v.Authority = authorityOf(r.Authority)
	}
	return v
}

func authorityOf(c *evidence.Chain) *Authority {
	return &Authority{ID: c.ID, Certificate: c.Leaf.Certificate, CA: c.Label(len(c.Keys) - 1), CAKey: c.CA()}
}

// rootName names the top of the shortest chain, whatever the order of the chains.
func rootName(chains [][]*x509.Certificate) (name string) {
	length := 0
	for _, chain := range chains {
		label := certs.Label(chain[len(chain)-1].Subject)
		if length == 0 || len(chain) < length || len(chain) == length && label < name {
			name, length = label, len(chain)
		}
	}
	return name
}

func keyOf(c *x509.Certificate) policy.KeyHash { return policy.HashKey(c.RawSubjectPublicKeyInfo) }
