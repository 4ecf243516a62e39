package casegen

import (
	"time"

	"github.com/fpki-go/fpki/policy"
)

// Steps 7 and 8 of the verdict.

const star = "*." + apex

func policyCases(t *table) {
	at := func(name string, attributes ...[]byte) *cert { return corp.issue(named(name), carrying(attributes...)) }
	wild, deep := corp.issue(named(star)), "a.b."+apex
	t.judged("issuer-refused", "The certificate must chain to one of the issuers.", www, rogue, "issuer", guard)
	t.judged("issuer-allowed", "A certificate from a listed issuer passes.", www, good, verified, guard)
	t.judged("issuer-second", "Any one of the issuers will do.", www, rogue, verified, at(www, issuers(local, corp, other)))
	t.judged("issuer-above-intermediate", "A listed root covers its intermediates.", www, corpSub.issue(), verified, guard)
	t.judged("issuer-intermediate", "A listed intermediate does not cover its root.", www, good, "issuer", at(www, issuers(local, corpSub)))
	t.judged("issuer-none", "An empty list allows no issuer.", www, good, "issuer", at(www, issuers(local)))
	t.judged("issuer-same-name", "Issuers are keys, not names.", www, other.issue(asCA("corp"), keyed(edKey("impostor"))).issue(), "issuer", guard)
	t.judged("issuer-key-in-the-leaf", "An issuer's key counts only above the leaf.", www, other.issue(keyed(corp.key)), "issuer", guard)
	t.verdict("issuer-merely-sent", "A listed CA that the server merely sent counts for nothing.", func(s *scene) {
		s.a.file(guard)
		s.sent = [][]byte{corp.Raw, other.crossSign(corp).Raw}
		s.connect(rogue, "issuer")
	})
	t.judged("all-must-hold", "Each authority's attribute must hold.", www, rogue, "issuer", guard, at(www, issuers(local, corp, other)))
	t.judged("root-and-intermediate", "Two lists with no key in common can both hold.", www, corpSub.issue(), verified, guard, at(www, issuers(local, corpSub)))
	t.judged("own-policy", "The presented certificate's policy binds it, whatever its CA.", www, other.issue(carrying(issuers(local, corp))), "issuer")
	t.judged("subdomain-unlisted", "A name must be listed.", www, good, "subdomain", at(apex, subdomains(inherited, "api."+apex)))
	t.judged("subdomain-listed", "A listed name passes.", www, good, verified, at(apex, subdomains(inherited, "api."+apex, www)))
	t.judged("subdomain-none", "An empty list allows no subdomain.", www, good, "subdomain", at(apex, subdomains(inherited)))
	t.judged("subdomain-any-depth", "A listed wildcard stands for any depth.", deep, corp.issue(named(deep)), verified, at(apex, subdomains(inherited, star)))
	t.judged("subdomain-below-listed", "A listed name does not stand for those below it.", deep, corp.issue(named(deep)), "subdomain", at(apex, subdomains(inherited, "b."+apex)))
	t.judged("subdomain-base-of-wildcard", "A listed wildcard does not stand for its base.", www, good, "subdomain", at(apex, subdomains(inherited, "*."+www)))
	t.judged("subdomain-part-of-a-label", "A listed wildcard matches whole labels.", www, good, "subdomain", at(apex, subdomains(inherited, "*.ww."+apex)))
	t.judged("subdomain-spelled-out", "A name in the certificate that sets the attribute needs no listing.", www, good, verified, at(www, subdomains(local)))
	t.judged("subdomain-only-by-wildcard", "A wildcard in that certificate spells nothing out.", www, good, "subdomain", at(star, subdomains(local)))
	t.judged("wildcard-refused", "No wildcard may match the name.", www, wild, "wildcard", at(www, wildcardForbidden(local, true)))
	t.judged("wildcard-beside-exact", "That holds even if the name is spelled out too.", www, corp.issue(named(www, star)), "wildcard", at(www, wildcardForbidden(local, true)))
	t.judged("wildcard-elsewhere", "A wildcard that does not match the name is allowed.", www, corp.issue(named(www, "*."+www)), verified, at(www, wildcardForbidden(local, true)))
	t.judged("wildcard-false", "A value of false forbids nothing.", www, wild, verified, at(www, wildcardForbidden(local, false)))
	t.judged("wildcard-false-cancels-nothing", "False in one policy does not cancel true in another.", www, wild, "wildcard",
		at(www, wildcardForbidden(local, false)), at(www, wildcardForbidden(local, true)))
	t.judged("lifetime-at-limit", "The lifetime may equal the limit.", www, good, verified, at(www, maxLifetime(local, 90*day)))
	t.judged("lifetime-over-limit", "One second over the limit is refused.", www, good, "lifetime", at(www, maxLifetime(local, 90*day-time.Second)))
	short, noWildcards, noNames := maxLifetime(inherited, day), wildcardForbidden(inherited, true), subdomains(inherited)
	t.judged("order-issuer", "Issuer is checked first.", www, wild, "issuer", at(apex, noNames, noWildcards, short), at(apex, issuers(inherited)))
	t.judged("order-subdomain", "Subdomain is checked second.", www, wild, "subdomain", at(apex, noWildcards, short), at(apex, noNames))
	t.judged("order-wildcard", "Wildcard is checked before lifetime.", www, wild, "wildcard", at(www, short), at(apex, noWildcards))
}

func inheritanceCases(t *table) {
	at := func(name string, passed bool) *cert { return corp.issue(named(name), carrying(issuers(passed, corp))) }
	const deep = "a." + www
	deepRogue := other.issue(named(deep))
	t.judged("from-parent", "An inherited attribute applies below its certificate's name.", www, rogue, "issuer", at(apex, inherited))
	t.judged("from-grandparent", "It applies at any depth.", deep, deepRogue, "issuer", at(apex, inherited))
	t.judged("not-inherited", "Any other attribute stays with the names that its certificate covers.", www, rogue, verified, at(apex, local))
	t.judged("by-attribute", "Each attribute is inherited or not by itself.", www, rogue, "lifetime", corp.issue(named(apex), carrying(issuers(local, corp), maxLifetime(inherited, day))))
	t.judged("not-upwards", "Nothing passes up to a parent.", www, rogue, verified, at(deep, inherited))
	t.judged("not-sideways", "Nothing passes to a sibling.", www, rogue, verified, at("api."+apex, inherited))
	t.judged("wildcard-covers", "A wildcard certificate covers the names one label down.", www, rogue, "issuer", at(star, local))
	t.judged("wildcard-covers-one-label", "It covers no name two labels down.", deep, deepRogue, verified, at(star, local))
	t.judged("wildcard-covers-ancestor", "It passes an inherited attribute on from a name that it covers.", deep, deepRogue, "issuer", at(star, inherited))
	t.judged("wildcard-not-its-base", "It does not cover its base.", www, rogue, verified, at("*."+www, inherited))
	t.judged("child-cannot-loosen", "A nearer policy does not replace an inherited one.", www, rogue, "issuer", at(apex, inherited), corp.issue(carrying(issuers(local, other))))
	flagged := func(name, why, suffix string, authority *cert, want string) {
		t.verdict(name, why, func(s *scene) {
			s.a.file(authority)
			s.a.edit, s.name = flagging(suffix), deep
			s.connect(deepRogue, want)
		})
	}
	flagged("suffix-passes-nothing", "A public suffix passes nothing down.", apex, at(apex, inherited), verified)
	flagged("suffix-between", "A suffix between the ancestor and the name stops inheritance.", www, at(apex, inherited), verified)
	flagged("suffix-above", "A suffix above the ancestor stops nothing.", apex, at(www, inherited), "issuer")
	flagged("suffix-itself", "A name that is a suffix itself still inherits.", deep, at(apex, inherited), "issuer")
	flagged("wildcard-under-suffix", "A wildcard directly under a suffix passes nothing down.", apex, at(star, inherited), verified)
	flagged("wildcard-under-suffix-covers", "It still binds the names that it covers.", www, at("*."+www, local), "issuer")
	children := func(name, why, asked, want string, withEntry bool) {
		t.verdict(name, why, func(s *scene) {
			s.a.file(at(apex, inherited))
			s.name, s.a.edit = asked, func(r *revision) {
				if r.entry(apex).ChildSuffixes = true; withEntry {
					r.entry(www)
				}
			}
			s.connect(other.issue(named(asked)), want)
		})
	}
	children("children-are-suffixes", "An entry may flag all of its children that have no entry.", deep, verified, false)
	children("child-speaks-for-itself", "A child with an entry has its own flag.", deep, "issuer", true)
}

func extensionCases(t *table) {
	only := issuers(local, corp)
	with := func(name, why, want string, value []byte) {
		t.judged(name, why, www, rogue, want, corp.issue(extended(policy.OID(), value)))
	}
	with("empty", "A policy may restrict nothing.", verified, seq())
	with("unknown-field", "An unknown later field is skipped.", "issuer", seq(only, field(9, number(1))))
	with("unknown-field-in-attribute", "So is one at the end of an attribute.", "issuer", seq(field(0, contents(only), number(1))))
	with("not-der", "A policy that cannot be parsed is ignored.", verified, []byte("policy"))
	with("trailing-byte", "Nothing follows a policy.", verified, append(seq(only), 0))
	with("repeated-field", "A known field comes once.", verified, seq(only, only))
	with("fields-out-of-order", "Known fields come in order.", verified, seq(maxLifetime(local, day), only))
	with("short-key", "A key hash has 32 bytes.", verified, seq(field(0, boolean(false), seq(octets("key")))))
	with("inherited-left-out", "The inherited flag has no default.", verified, seq(field(0, seq())))
	with("negative-lifetime", "One bad attribute voids the policy.", verified, seq(only, field(3, boolean(false), []byte{2, 1, 0xff})))
	with("huge-lifetime", "A limit too large for the client's integers refuses nothing.", verified, seq(field(3, boolean(false), number(1<<63))))
	t.judged("names-in-capitals", "A policy's names are normalised.", www, good, verified, corp.issue(named(apex), carrying(subdomains(inherited, "WWW.EXAMPLE.COM"))))
	t.judged("bad-beside-sound", "A policy that is ignored takes no other with it.", www, rogue, "issuer", guard, corp.issue(extended(policy.OID(), []byte("policy"))))
	t.judged("bad-in-presented", "A bad policy in the presented certificate is ignored too.", www, other.issue(extended(policy.OID(), []byte("policy"))), verified)
}

func downgradeCases(t *table) {
	on := object{"no_downgrade": true}
	sameKey, renewed := other.issue(keyed(good.key)), corp.issue(valid(-day, day))
	t.judged("off-by-default", "Without no_downgrade an authority with no policy forbids nothing.", www, rogue, verified, good)
	t.ruled("refused", "A standard CA cannot certify a name that an authority covers.", on, rogue, "downgrade", good)
	t.ruled("wildcard-authority", "An authority covers the name by a wildcard too.", on, rogue, "downgrade", corp.issue(named(star)))
	t.ruled("authority-with-policy", "An authority with a policy covers the name like any other.", on, rogue, "downgrade", corp.issue(carrying()))
	t.ruled("highly-trusted", "Any certificate from a highly trusted CA passes.", on, renewed, verified, good)
	t.ruled("same-key", "So does one with an authority's public key.", on, sameKey, verified, good, renewed)
	t.ruled("same-key-other-name", "That authority must cover the name.", on, sameKey, "downgrade", renewed, corp.issue(named(apex), keyed(good.key), carrying()))
	t.ruled("same-key-forged", "That authority must be soundly signed.", on, sameKey, "downgrade", renewed, good.forged())
	t.ruled("no-authority", "Standard CAs' certificates are no authorities.", on, rogue, verified, third.issue())
	t.ruled("only-the-parent", "An authority for the parent does not cover the name.", on, rogue, verified, corp.issue(named(apex), carrying()))
	t.ruled("forged-authority", "A map cannot make up an authority.", on, rogue, verified, good.forged())
	t.ruled("policy-first", "Policies are checked before downgrades.", on, rogue, "issuer", guard)
	scripted := func(name, why string, play func(*scene)) {
		t.verdict(name, why, func(s *scene) { s.rule["no_downgrade"] = true; play(s) })
	}
	scripted("revoked-authority", "A revoked certificate is no authority.", func(s *scene) { s.a.file(good).beside(revoke(good, good)); s.connect(rogue, verified) })
	scripted("same-key-revoked", "A revoked certificate vouches for no key.", func(s *scene) {
		s.a.file(renewed)
		s.a.file(good).with(revoke(good, corp))
		s.connect(sameKey, "downgrade")
	})
	scripted("same-key-listed-by-one", "A CRL entry that tightens the verdict counts from any one map.", func(s *scene) {
		s.twoMaps(2)
		s.a.file(renewed)
		s.a.file(good).listed()
		s.b.file(good)
		s.connect(sameKey, "downgrade")
	})
	scripted("policy-only-revocation", "A certificate whose policies are revoked is still an authority.", func(s *scene) {
		s.a.file(guard).with(revokePolicy(guard, guard))
		s.connect(rogue, "downgrade")
	})
	scripted("group-withheld", "A group that may lead to a refusal is needed evidence.", func(s *scene) { s.a.file(good); s.a.hides = everyPage; s.connect(rogue, "unavailable") })
	scripted("group-not-needed", "A highly trusted certificate does not need that group.", func(s *scene) { s.a.file(good); s.a.hides = everyPage; s.connect(renewed, verified) })
}
