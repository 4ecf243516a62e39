package casegen

import "maps"

func memoryCases(t *table) {
	// These fail soft, where a client that has forgotten lets the connection through.
	soft := func(name, why string, play func(*scene)) {
		t.verdict(name, why, func(s *scene) { s.rule["fail"] = "soft"; play(s) })
	}
	// learned has the client meet guard on an honest connection, and then rogue.
	learned := func(name, why, want string, change func(*scene)) {
		soft(name, why, func(s *scene) {
			s.a.file(guard)
			s.connect(good, verified)
			s.later()
			s.a.filings = nil
			change(s)
			s.connect(rogue, want)
		})
	}
	learned("authority-offline", "An attacker who cuts off the maps cannot undo what the client has learned.", "issuer", (*scene).cutOff)
	learned("authority-left-out", "A map that leaves an authority out does not remove it.", "issuer", func(*scene) {})
	learned("restart", "Memory survives a restart.", "issuer", func(s *scene) { s.cutOff(); s.next.Restart = true })
	learned("quorum-zero", "Memory applies under a quorum of 0.", "issuer", func(s *scene) { s.rule["quorum"] = 0 })
	learned("no-longer-highly-trusted", "Memory is judged under the current trust package.", verified, func(s *scene) { s.rule["highly_trusted"] = list("third") })
	learned("authority-revoked", "A revocation removes an authority.", verified, func(s *scene) { s.a.file(guard).with(revoke(guard, corp)) })
	learned("authority-policy-revoked", "A policy-only revocation ends a remembered policy.", verified, func(s *scene) { s.a.file(guard).with(revokePolicy(guard, guard)) })
	learned("authority-revocation-forged", "A forged revocation removes nothing.", "issuer", func(s *scene) { s.a.file(guard).with(revoke(guard, corp).forged()) })
	soft("authority-expires", "An authority is kept until it expires.", func(s *scene) {
		s.a.file(corp.issue(carrying(issuers(local, corp)), valid(-day, 3*day)))
		s.connect(good, verified)
		s.cutOff()
		s.connect(rogue, "issuer")
		s.later()
		s.connect(rogue, unchecked)
	})
	soft("forged-authority", "What was never sound is not remembered.", func(s *scene) {
		s.a.file(guard.forged())
		s.connect(good, verified)
		s.cutOff()
		s.connect(rogue, unchecked)
	})
	soft("inherited-by-sibling", "An inherited policy is remembered for names not yet visited.", func(s *scene) {
		s.a.file(heir)
		s.connect(good, verified)
		s.cutOff()
		s.name = "api." + apex
		s.connect(other.issue(named(s.name)), "issuer")
	})
	presented := func(name, why string, rule object, first *cert, want string) {
		soft(name, why, func(s *scene) {
			maps.Copy(s.rule, rule)
			s.a.down = true
			s.connect(first, unchecked)
			s.later()
			s.connect(rogue, want)
		})
	}
	presented("presented-policy", "A highly trusted certificate that a server presented is an authority.", nil, guard, "issuer")
	presented("presented-downgrade", "It counts against downgrades too.", object{"no_downgrade": true}, good, "downgrade")
	presented("presented-under-intermediate", "The highly trusted key may be an intermediate's.", object{"highly_trusted": list("corp-sub")}, corpSub.issue(carrying(issuers(local, corp))), "issuer")
	presented("presented-standard", "A standard CA's certificate does not become one.", nil, third.issue(carrying(issuers(local, third))), unchecked)
	soft("presented-root", "A certificate that is trusted by itself does not become one.", func(s *scene) {
		c := selfSigned(keyed(corp.key))
		s.roots, s.rule["no_downgrade"] = append(s.roots, c), true
		s.connect(c, verified)
		s.later()
		s.connect(rogue, verified)
	})
	soft("downgrade-authority", "An authority that has refused a downgrade is kept.", func(s *scene) {
		s.rule["no_downgrade"] = true
		s.a.file(good)
		s.connect(rogue, "downgrade")
		s.cutOff()
		s.connect(rogue, "downgrade")
	})
	revoked := func(name, why, want string, mark func(*filing), change func(*scene)) {
		soft(name, why, func(s *scene) {
			mark(s.a.file(rogue))
			s.connect(rogue, "revoked")
			s.later()
			s.a.filings = nil
			change(s)
			s.connect(rogue, want)
		})
	}
	signed, listed := func(f *filing) { f.with(revoke(rogue, other)) }, func(f *filing) { f.listed() }
	revoked("revocation", "A revocation is kept.", "revoked", signed, (*scene).cutOff)
	revoked("revocation-left-out", "A map cannot take it back.", "revoked", signed, func(s *scene) { s.next.Restart = true })
	revoked("crl-entry", "A CRL entry is kept.", "revoked", listed, (*scene).cutOff)
	revoked("crl-entry-map-not-believed", "It is kept with its map, whose word may stop counting.", verified, listed, func(s *scene) { s.maps["a"]["crl"] = false })
	revoked("crl-entry-map-replaced", "It goes when that map leaves the package.", verified, listed, func(s *scene) {
		s.a.key, s.maps["a"]["keys"] = "new", list(mapKey("new").verifier())
	})
	unseen := func(name, why, want string, mark func(*filing)) {
		soft(name, why, func(s *scene) {
			mark(s.a.file(rogue))
			s.a.attach = true
			s.connect(good, verified)
			s.cutOff()
			s.connect(rogue, want)
		})
	}
	unseen("revocation-seen-in-passing", "A revocation that travelled with an answer is kept for a certificate not yet met.", "revoked", signed)
	unseen("crl-entry-seen-in-passing", "So is a CRL entry.", "revoked", listed)
	unseen("forgery-seen-in-passing", "Its signature is checked once the certificate is met.", unchecked, func(f *filing) { f.with(revoke(rogue, other).forged()) })
	ended := func(name, why string, mark func(*filing)) {
		soft(name, why, func(s *scene) {
			s.a.file(heir)
			s.connect(rogue, "issuer")
			s.later()
			mark(s.a.filings[0])
			s.connect(rogue, verified)
			s.cutOff()
			s.connect(rogue, unchecked)
		})
	}
	ended("revoked-authority-stays-ended", "A revoked authority does not come back when the maps are down.", func(f *filing) { f.with(revoke(heir, corp)) })
	ended("listed-authority-stays-ended", "Nor does one that the maps agreed a CRL lists.", listed)
	soft("crl-entry-contradicted", "A remembered CRL entry ends no authority that a map now shows in force.", func(s *scene) {
		s.a.file(guard).listed()
		s.connect(rogue, verified)
		s.later()
		s.a.filings = nil
		s.a.file(guard)
		s.connect(rogue, "issuer")
	})
	soft("crl-entries-never-agreed", "Entries that maps vouched for at different times are no agreement.", func(s *scene) {
		s.twoMaps(2)
		s.a.file(guard).listed()
		s.b.file(guard)
		s.connect(rogue, "issuer")
		s.later()
		s.a.filings, s.b.filings = s.b.filings, s.a.filings
		s.connect(rogue, "issuer")
		s.cutOff()
		s.connect(rogue, "issuer")
	})
	soft("crl-entry-under-two-keys", "One map's CRL entry under two of its keys is no quorum of two.", func(s *scene) {
		s.maps["a"]["keys"] = list(mapKey("a").verifier(), mapKey("new").verifier())
		f := s.a.file(guard)
		s.connect(rogue, "issuer")
		f.listed()
		for _, s.a.key = range []mapKey{"a", "new"} {
			s.later()
			s.connect(rogue, verified)
		}
		s.twoMaps(2)
		s.cutOff()
		s.connect(rogue, "issuer")
	})
	soft("revocation-off-chain", "A revocation is kept with the chain that entitles its signer.", func(s *scene) {
		leaf := otherSub.issue()
		s.a.file(leaf.via(corp.crossSign(otherSub))).with(revoke(leaf, corp))
		s.connect(leaf, "revoked")
		s.cutOff()
		s.connect(leaf, "revoked")
	})
	suffix := func(name, why, want string, between func(*scene)) {
		soft(name, why, func(s *scene) {
			s.a.file(heir)
			s.connect(rogue, "issuer")
			s.later()
			s.a.edit = flagging(apex)
			s.connect(rogue, verified)
			between(s)
			s.cutOff()
			s.connect(rogue, want)
		})
	}
	suffix("suffix-flag", "A suffix flag is kept, so an outage revives no inherited policy.", unchecked, func(*scene) {})
	suffix("suffix-flag-withdrawn", "It goes when a map no longer shows it.", "issuer", func(s *scene) { s.later(); s.a.edit = nil; s.connect(rogue, "issuer") })
}
