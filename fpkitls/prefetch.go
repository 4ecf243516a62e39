package fpkitls

import (
	"context"
	"time"

	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/trustpkg"
)

// refreshAhead is the age at which the answers for a name in use are fetched
// again, so that no connection has to wait at the rule's refresh.
func refreshAhead(rule *trustpkg.EffectiveRule) time.Duration { return rule.Refresh / 4 * 3 }

// Prefetch starts the lookup for a name, unless its answers are fresh, and
// returns at once. Call it before you dial, and the handshake finds them there.
// A port after the name is ignored.
func (v *Verifier) Prefetch(name string) {
	s := v.trust.Load().subject(withoutPort(name))
	if s.rule == nil || s.rule.Quorum == 0 || s.bad != nil || v.onDemand || v.closed.Load() {
		return
	}
	site, now := v.sites.get(s.name), v.now()
	if due := site.refresh.Load(); due != nil && now.Before(*due) {
		return
	}
	if list := site.all(); len(list) > 0 && list[0].verdict.Outcome != Exempt && now.Before(list[0].until) && site.refresh.Load() == nil {
		return // the maps have just failed, and the verdict says when to try again
	}
	v.fetchAhead(s, site)
}

func (v *Verifier) fetchAhead(s subject, site *site) {
	if site.fetching.Load() || site.fetching.Swap(true) {
		return
	}
	v.tasks.Go(func(ctx context.Context) {
		defer site.fetching.Store(false)
		// A little under refreshAhead, as the timer's clock is not the Verifier's.
		if h, err := v.hear(ctx, s, refreshAhead(s.rule)/16*15, nil, verdict.Prepare); err == nil {
			v.planRefresh(s, site, h.refresh)
		}
	})
}

// planRefresh has the site's answers fetched at a time, if it is used until then.
func (v *Verifier) planRefresh(s subject, site *site, at time.Time) {
	site.mu.Lock()
	defer site.mu.Unlock()
	if site.timer != nil {
		site.timer.Stop()
	}
	if at.IsZero() || site.removed || v.onDemand || v.closed.Load() {
		site.refresh.Store(nil)
		return
	}
	site.refresh.Store(&at)
	name := s.name // so that the timer keeps no staple alive
	site.timer = time.AfterFunc(at.Sub(v.now()), func() {
		if s := v.trust.Load().subject(name); site.wanted.Swap(false) && s.rule != nil {
			v.fetchAhead(s, site)
		}
	})
}
