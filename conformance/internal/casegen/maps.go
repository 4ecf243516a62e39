package casegen

import (
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/wire"
)

// A map's word, the quorum, missing evidence and freshness.

// heir is an authority whose policy reaches www by inheritance alone.
var heir = corp.issue(named(apex), carrying(issuers(inherited, corp)))

func wordCases(t *table) {
	two := func(name, why, want string, set func(*scene)) {
		t.verdict(name, why, func(s *scene) { s.twoMaps(2); set(s); s.connect(rogue, want) })
	}
	t.verdict("crl", "A map vouches for a CRL entry.", func(s *scene) { s.a.file(rogue).listed(); s.connect(rogue, "revoked") })
	t.verdict("crl-for-another", "A CRL entry is about one ID.", func(s *scene) { s.a.file(otherSub.issue()).listed(); s.connect(rogue, verified) })
	t.verdict("crl-off", "With crl: false the map's word is ignored.", func(s *scene) { s.maps["a"]["crl"] = false; s.a.file(rogue).listed(); s.connect(rogue, verified) })
	t.verdict("crl-off-for-authority", "It is ignored against an authority too.", func(s *scene) { s.maps["a"]["crl"] = false; s.a.file(guard).listed(); s.connect(rogue, "issuer") })
	two("crl-from-one", "What tightens the verdict counts from any one map.", "revoked", func(s *scene) { s.a.file(rogue); s.b.file(rogue).listed() })
	two("authority-listed-by-all", "A CRL entry ends an authority if the maps agree.", verified, func(s *scene) { s.a.file(guard).listed(); s.b.file(guard).listed() })
	two("authority-listed-by-one", "One map's CRL entry ends no authority.", "issuer", func(s *scene) { s.a.file(guard).listed(); s.b.file(guard) })
	two("authority-listed-without-quorum", "A CRL entry needs a quorum to end an authority.", "issuer", func(s *scene) { s.a.file(guard).listed(); s.b.down = true })
	two("suffix-by-all", "A suffix flag counts if the maps agree.", verified, func(s *scene) { s.a.file(heir); s.a.edit, s.b.edit = flagging(apex), flagging(apex) })
	two("suffix-by-one", "One map's suffix flag stops no inheritance.", "issuer", func(s *scene) { s.a.file(heir); s.a.edit = flagging(apex) })
	two("suffix-without-quorum", "A suffix flag needs a quorum.", "issuer", func(s *scene) { s.a.file(heir); s.a.edit, s.b.down = flagging(apex), true })
	// Each map supports one of two highly trusted CAs, or both; a client has to ask the two of them.
	split := func(s *scene) {
		s.rule["quorum"], s.rule["highly_trusted"] = 1, list("corp", "third", "corp-sub")
		s.a.supports, s.b.supports = []*cert{corp, corpSub}, []*cert{corp, third}
	}
	two("suffix-by-a-quorum-only", "It needs every map that answered, even past the quorum.", "issuer", func(s *scene) { split(s); s.a.file(heir); s.a.edit = flagging(apex) })
	two("authority-listed-by-a-quorum-only", "So does a CRL entry against an authority.", "issuer", func(s *scene) { split(s); s.a.file(guard).listed() })
	two("authority-listed-by-its-only-map", "A map that does not support the CA has no say on its CRL.", verified, func(s *scene) {
		split(s)
		s.b.supports = []*cert{third}
		s.a.file(guard).listed()
	})
}

func quorumCases(t *table) {
	with := func(name, why, want string, set func(*scene)) {
		t.verdict(name, why, func(s *scene) { set(s); s.connect(rogue, want) })
	}
	const unavailable = "unavailable"
	with("down-hard", "With no quorum, hard fail refuses.", unavailable, func(s *scene) { s.a.down = true })
	with("down-soft", "With no quorum, soft fail goes on unchecked.", unchecked, func(s *scene) { s.a.down = true; delete(s.rule, "fail") })
	with("wrong-key", "A bad signature is no answer, never a proof of absence.", unavailable, func(s *scene) { s.a.key = "x" })
	with("wrong-key-with-policy", "Nothing in an invalid answer is evidence.", unchecked, func(s *scene) { s.a.key, s.rule["fail"] = "x", "soft"; s.a.file(guard) })
	with("garbage", "Garbage is no answer.", unavailable, func(s *scene) { s.a.spoil = func(r *cases.Reply) { r.Answer = []byte("garbage") } })
	with("name-outside-charter", "A map counts only for the names in its charter.", unavailable, func(s *scene) { s.a.edit = func(r *revision) { r.charter.Public = false } })
	with("ca-outside-charter", "A map counts only for the CAs in its charter.", unavailable, func(s *scene) { s.a.supports = []*cert{other} })
	with("second-ca-outside-charter", "Each highly trusted key needs its quorum.", unavailable, func(s *scene) { s.rule["highly_trusted"] = list("corp", "other-sub") })
	with("cas-in-two-maps", "Different maps may serve different keys.", verified, func(s *scene) {
		s.twoMaps(1)
		s.rule["highly_trusted"], s.a.supports, s.b.supports = list("corp", "third"), []*cert{corp}, []*cert{third}
	})
	with("no-highly-trusted", "A rule with no highly trusted CA needs answers for the name alone.", verified, func(s *scene) { delete(s.rule, "highly_trusted"); s.a.supports = nil })
	with("no-highly-trusted-down", "It does need those.", unavailable, func(s *scene) { delete(s.rule, "highly_trusted"); s.a.down = true })
	with("two-of-two", "Two answers meet a quorum of two.", verified, func(s *scene) { s.twoMaps(2) })
	with("one-of-two", "One answer does not.", unavailable, func(s *scene) { s.twoMaps(2); s.b.down = true })
	with("failover", "The next map comes in when one fails.", "issuer", func(s *scene) { s.twoMaps(1); s.a.down = true; s.b.file(guard) })
	with("union", "A map that leaves an authority out does not outvote one that has it.", "issuer", func(s *scene) { s.twoMaps(2); s.b.file(guard) })
	with("refusal-without-quorum", "Evidence refuses even without a quorum.", "issuer", func(s *scene) { s.twoMaps(2); s.rule["fail"], s.b.down = "soft", true; s.a.file(guard) })
	with("map-outside-rule", "Only the rule's maps count.", unavailable, func(s *scene) { s.twoMaps(1); s.rule["maps"], s.a.down = list("a"), true })
	with("answer-of-another-map", "One map's answer does not pass for another's.", unavailable, func(s *scene) { s.twoMaps(2); s.b.key = "a" })
	with("shared-key", "Maps that share a signing key count once.", unavailable, func(s *scene) {
		s.twoMaps(2)
		s.maps["b"]["keys"] = list(mapKey("b").verifier(), mapKey("a").verifier())
		s.addMap("c") // which is down, but lets the package reach its quorum
	})
	with("zero", "A pass under a quorum of 0 is unchecked, even under hard fail.", unchecked, func(s *scene) { s.rule["quorum"] = 0 })
	with("zero-with-policy", "The rule's own policy applies under a quorum of 0.", "issuer", func(s *scene) { s.rule["quorum"], s.rule["policy"] = 0, object{"issuers": list("corp")} })
}

func listCases(t *table) {
	with := func(name, why, want string, set func(*scene)) {
		t.verdict(name, why, func(s *scene) { set(s); s.connect(rogue, want) })
	}
	const unavailable = "unavailable"
	crowd := func(ca *cert, n int, traits ...trait) (all []*cert) {
		for i := range n {
			all = append(all, ca.issue(append(traits, valid(-day, time.Duration(i+1)*day))...))
		}
		return all
	}
	with("policies-withheld", "A page of policies that cannot be had is missing evidence.", unavailable, func(s *scene) { s.a.file(guard); s.a.hides = everyPage })
	with("policies-withheld-soft", "Under soft fail that is unchecked.", unchecked, func(s *scene) { s.a.file(guard); s.a.hides, s.rule["fail"] = everyPage, "soft" })
	with("revocations-withheld", "So is a page of revocations that may list the certificate.", unavailable, func(s *scene) { s.a.file(rogue).listed(); s.a.hides = everyPage })
	with("standard-group-withheld", "A standard CA's certificates are not needed.", verified, func(s *scene) { s.a.file(third.issue(carrying())); s.a.hides = everyPage })
	with("expired-row-withheld", "Nor is a row that has wholly expired.", verified, func(s *scene) { s.a.file(corp.issue(carrying(), valid(-9*day, -day))); s.a.hides = everyPage })
	with("withheld-by-one", "Another map's whole answer makes up the quorum.", verified, func(s *scene) { s.twoMaps(1); s.a.file(corp.issue(carrying())); s.a.hides = everyPage })
	with("page-swapped", "A page must have the hash that was asked for.", unavailable, func(s *scene) {
		s.a.file(guard)
		s.a.spoil = func(r *cases.Reply) {
			harmless := new(view).file(good).member
			for h, page := range r.Blobs {
				if holding(guard)(page) {
					r.Blobs[h] = field(0, harmless.Append(nil))
				}
			}
		}
	})
	with("index-of-policies", "Every page of policies is read.", "issuer", func(s *scene) {
		for _, c := range append(crowd(corp, 4, carrying()), guard) {
			s.a.file(c)
		}
		s.a.split = true
	})
	with("index-child-withheld", "One missing page of policies is missing evidence.", unavailable, func(s *scene) {
		s.a.file(guard)
		s.a.file(corp.issue(carrying()))
		s.a.split, s.a.hides = true, holding(guard)
	})
	with("index-child-expired", "A page that has wholly expired is not needed.", verified, func(s *scene) {
		old := corp.issue(carrying(), valid(-9*day, -day))
		s.a.file(old)
		s.a.file(corp.issue(carrying()))
		s.a.split, s.a.hides = true, holding(old)
	})
	revoked := crowd(other, 3)
	t.verdict("index-of-revocations", "An index leads to each ID by its bytes.", func(s *scene) {
		for _, c := range revoked {
			s.a.file(c).listed()
		}
		s.a.split = true
		for _, c := range revoked {
			s.connect(c, "revoked")
		}
		s.connect(rogue, verified)
	})
	with("index-without-end", "A list that is deeper than any key is missing evidence, never absence.", unavailable, func(s *scene) { s.a.file(corp.issue(carrying())); s.a.buried = 42 })
	with("partial-member", "A member that hit a limit is missing evidence.", unavailable, func(s *scene) { s.a.file(guard).member = wire.Member{Partial: true, Chains: make([][][]byte, 1)} })
	with("partial-but-usable", "One that still has a valid chain is not.", verified, func(s *scene) { s.a.file(corp.issue(carrying())).member.Partial = true })
	with("partial-but-expired", "Nor is one that has expired.", verified, func(s *scene) {
		s.a.file(corp.issue(carrying(), valid(-9*day, -day))).member.Partial = true
		s.a.file(good)
	})
	with("partial-with-expired-chain", "The chain that was left out may be the valid one.", unavailable, func(s *scene) {
		s.a.file(corp.issue(asCA("old"), valid(-100*day, -day)).issue(carrying())).member.Partial = true
	})
	with("partial-with-distrusted-chain", "It may be the one without a distrusted key.", unavailable, func(s *scene) {
		s.rule["distrusted"] = list("corp-sub")
		s.a.file(corpSub.issue(carrying())).member.Partial = true
	})
	with("unreadable-member", "A certificate that the client cannot parse is missing evidence.", unavailable, func(s *scene) { s.a.file(guard).member.Certificate = []byte("junk") })
}

func freshnessCases(t *table) {
	// after has the map answer once with nothing against rogue, and then change.
	after := func(name, why string, wait time.Duration, want string, change func(*scene)) {
		t.verdict(name, why, func(s *scene) {
			s.connect(rogue, verified)
			s.wait(wait)
			change(s)
			s.connect(rogue, want)
		})
	}
	down := func(s *scene) { s.a.down = true }
	after("refresh", "After refresh the client asks again.", 11*time.Minute, "issuer", func(s *scene) { s.a.file(guard) })
	after("cached-answer", "If the map is down then, the cached answer serves.", 23*time.Hour, verified, down)
	after("cached-answer-stale", "It serves only until max_age.", 25*time.Hour, "unavailable", down)
	// The second answer would refuse if it were taken; the cached one serves instead.
	numbered := func(step int64, key mapKey, at time.Duration) func(*scene) {
		return func(s *scene) {
			s.a.file(guard)
			s.a.key, s.a.edit = key, func(r *revision) {
				r.number, r.time, r.complete = uint64(epoch.Unix()+step), epoch.Add(at), epoch.Add(at)
			}
		}
	}
	after("later-revision", "A later revision replaces an earlier one.", time.Hour, "issuer", numbered(1, "a", time.Hour))
	after("earlier-revision", "An answer never replaces a later one from the same map.", time.Hour, verified, numbered(-1, "a", time.Hour))
	after("two-heads-for-a-revision", "A second head for one revision is no answer.", time.Hour, verified, numbered(0, "a", time.Hour))
	for name, c := range map[string]struct {
		at   time.Duration
		want string
	}{"later": {time.Hour, "issuer"}, "earlier": {-time.Hour, verified}} {
		t.verdict("new-key-"+name, "Under another of the map's keys, heads compare by time.", func(s *scene) {
			s.maps["a"]["keys"] = list(mapKey("a").verifier(), mapKey("new").verifier())
			s.connect(rogue, verified)
			s.wait(time.Hour)
			numbered(-1, "new", c.at)(s)
			s.connect(rogue, c.want)
		})
	}
	aged := func(name, why, want string, age time.Duration) {
		t.verdict(name, why, func(s *scene) {
			s.rule["max_age"], s.a.edit = "2h", func(r *revision) { r.time, r.complete = epoch.Add(-age), epoch.Add(-age) }
			s.connect(rogue, want)
		})
	}
	aged("within-max-age", "A head counts within the rule's max_age.", verified, 119*time.Minute)
	aged("past-max-age", "Past it, a head is no answer.", "unavailable", 121*time.Minute)
	aged("ahead-of-the-clock", "Nor is one from over five minutes ahead.", "unavailable", -6*time.Minute)
	t.verdict("authority-comes-into-date", "A verdict follows the clock, also between fetches.", func(s *scene) {
		s.a.file(corp.issue(carrying(issuers(local, corp)), valid(time.Minute, day)))
		s.connect(rogue, verified)
		s.wait(2 * time.Minute)
		s.connect(rogue, "issuer")
	})
}
