package modeltest

import (
	"slices"

	"github.com/fpki-go/fpki/internal/wire"
)

// Blind moves seldom line up into an attack, so the attacker also plays with a plan.

// ambush waits until something new has settled in the maps, keeps the client from
// hearing of it as best it can, and presents a certificate that conflicts with it.
func (h *history) ambush() {
	if h.calm {
		h.changeOfMind()
		h.tour()
		return
	}
	for _, l := range h.links {
		l.record(h.hosts)
	}
	before := h.filings
	old := map[*fact]bool{}
	for _, c := range h.certificates {
		for _, p := range c.paths {
			old[&p.fact] = !p.filed.IsZero() || p.presented
		}
		for _, s := range c.statements {
			old[&s.fact] = true
		}
	}
	for h.filings == before {
		pick(h, func() { h.issue(h.Trusted) }, func() { h.issue(h.Trusted) }, h.revoke, h.publish)()
	}
	h.wait(5 * tick)
	targets := h.handshakes(func(s handshake) bool {
		return len(h.conflicts(s, h.settled, everything)) > 0 && len(h.conflicts(s, func(f *fact) bool { return old[f] }, everything)) == 0
	})
	if len(targets) == 0 {
		return
	}
	h.event("ambush", "")
	mode := pick(h, linkModes()...)
	if newest := h.certificates[len(h.certificates)-1]; !old[&newest.paths[0].fact] && len(newest.Chain[0].Raw) > wire.MaxAttachedPage {
		mode = withholding
	}
	for _, l := range h.links {
		h.note("the network %s for %s", mode, l.Name)
		l.set(mode, len(l.recorded)-2) // the last from before the news
	}
	h.replayed = h.replayed || mode == replaying
	h.present(pick(h, targets...))
	pick(h, h.siege, h.persuade)()
}

// siege cuts the client off until its answers are stale, and tries what it last refused.
func (h *history) siege() {
	if h.calm || h.lastRefused.certificate == nil {
		return
	}
	h.event("siege", "")
	h.wait(5 * tick)
	for _, l := range h.links {
		l.set(blocking, 0)
	}
	if h.oneIn(2) {
		h.restart()
	}
	h.present(h.lastRefused)
	for _, l := range h.links {
		l.set(passing, 0)
	}
}

// persuade has the liar tell each lie that might end an authority, and tries what that would let in.
func (h *history) persuade() {
	if h.liar == nil {
		return
	}
	for _, what := range []string{"suffix flag", "standard CA's revocation", "CRL entry"} {
		targets := h.handshakes(func(s handshake) bool {
			alone := model{now: h.now, high: h.high, certificates: []*certificate{s.certificate}}
			inheritedOnly := !slices.ContainsFunc(h.certificates, func(c *certificate) bool {
				return c != s.certificate && c.policy != nil && c.covers(s.name) && h.isAuthority(c, everything, everything)
			})
			return len(h.conflicts(s, h.settled, everything)) > 0 && len(alone.conflicts(s, everything, nothing)) == 0 &&
				(inheritedOnly || what != "suffix flag")
		})
		if len(targets) > 0 {
			h.wait(tick)
			h.event("persuasion", "")
			h.tell(what)
			h.present(pick(h, targets...))
		}
	}
}

// changeOfMind has an owner publish twice, and the client meet what each policy changes.
func (h *history) changeOfMind() {
	c := h.filedCertificate(h.mayPublish)
	if c == nil || !h.ownerPolicies {
		return
	}
	for range 2 {
		h.publishFor(c)
		h.wait(tick)
		if !h.inDate(c) {
			return
		}
		news := &c.statements[len(c.statements)-1].fact
		earlier := func(f *fact) bool { return f != news && public(f) }
		changed := h.handshakes(func(s handshake) bool {
			return !slices.Equal(h.conflicts(s, public, public), h.conflicts(s, earlier, earlier))
		})
		if len(changed) > 0 {
			h.event("change of mind", "")
			h.present(pick(h, changed...))
		}
	}
}

// tour tries one handshake for each reason that the model has to refuse one.
func (h *history) tour() {
	h.issue(h.Trusted)
	h.wait(tick)
	for _, reason := range conflictReasons() {
		if list := h.handshakes(func(s handshake) bool { return slices.Index(h.conflicts(s, public, public), reason) == 0 }); len(list) > 0 {
			h.present(pick(h, list...))
		}
	}
}

// handshakes lists those with a valid chain that suit.
func (h *history) handshakes(suits func(handshake) bool) (list []handshake) {
	for _, c := range h.certificates {
		for _, name := range h.hosts {
			if s := (handshake{name, c, c.paths[:1]}); h.inDate(c) && c.covers(name) && suits(s) {
				list = append(list, s)
			}
		}
	}
	return list
}
