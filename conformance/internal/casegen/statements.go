package casegen

import (
	"crypto"
	"crypto/elliptic"
)

// Step 5 of the verdict, identity and statements.

func revocationCases(t *table) {
	leaf := otherSub.issue()
	by := func(name, why string, st statement, want string) {
		t.verdict(name, why, func(s *scene) { s.a.file(leaf).with(st); s.connect(leaf, want) })
	}
	by("own-key", "A certificate's own key can revoke it.", revoke(leaf, leaf), "revoked")
	by("issuer", "Its issuer can revoke it.", revoke(leaf, otherSub), "revoked")
	by("root", "Its root can revoke it.", revoke(leaf, other), "revoked")
	by("unrelated-ca", "A CA that is not on its chain cannot.", revoke(leaf, third), verified)
	by("unrelated-highly-trusted-ca", "Nor can a highly trusted CA that is on none of its chains.", revoke(leaf, corp), verified)
	by("forged", "A map cannot make up a revocation.", revoke(leaf, leaf).forged(), verified)
	by("forged-as-issuer", "Nor one from the issuer.", revoke(leaf, otherSub).forged(), verified)
	by("about-another", "A statement is about the ID that it names, wherever it is filed.", revoke(otherSub.issue(keyed(leaf.key), valid(-day, day)), leaf), verified)
	by("policy-only", "A policy-only revocation leaves the certificate valid.", revokePolicy(leaf, leaf), verified)
	filed := func(name, why string, revoked, presented *cert, want string) {
		t.verdict(name, why, func(s *scene) { s.a.file(revoked).with(revoke(revoked, revoked)); s.connect(presented, want) })
	}
	ec := other.issue(asCA("ecdsa"), keyed(ecKey(elliptic.P256()))).issue()
	filed("precertificate", "A precertificate and its final certificate have one ID.", other.issue(poisoned), other.issue(logged), "revoked")
	filed("signature-reencoded", "A re-encoded signature does not escape a revocation.", ec, ec.resigned(), "revoked")
	filed("renewed", "Another certificate with the same key and serial number has another ID.", rogue, other.issue(keyed(rogue.key), valid(-day, day)), verified)
	filed("wildcard", "A wildcard certificate's revocation is in the parent's entry.", other.issue(named(star)), other.issue(named(star)), "revoked")
	filed("by-another-chain", "Its own key's revocation holds whichever chain the server sends.", leaf, leaf.via(third.crossSign(otherSub)), "revoked")
	filed("highly-trusted", "A highly trusted certificate can be revoked too.", good, good, "revoked")
	t.verdict("before-policy", "Revocation is checked before policies.", func(s *scene) {
		s.a.file(guard)
		s.a.file(rogue).with(revoke(rogue, other))
		s.connect(rogue, "revoked")
	})
	t.verdict("highly-trusted-off-chain", "A revocation under a highly trusted CA holds on any chain.", func(s *scene) {
		s.a.file(leaf.via(corp.crossSign(otherSub))).with(revoke(leaf, corp))
		s.connect(leaf, "revoked")
	})
	t.verdict("standard-off-chain", "One under a standard CA holds only on the presented chains.", func(s *scene) {
		s.a.file(leaf.via(third.crossSign(otherSub))).with(revoke(leaf, third))
		s.connect(leaf, verified)
	})
	t.verdict("dropped-chain", "A distrusted CA on a dropped chain revokes nothing.", func(s *scene) {
		cross := third.crossSign(otherSub)
		s.rule["distrusted"], s.sent = list("third"), [][]byte{cross.Raw}
		s.a.file(leaf.via(cross)).with(revoke(leaf, third))
		s.connect(leaf, verified)
	})
	authority := corpSub.issue(carrying(issuers(local, corp)))
	ends := func(name, why string, st statement, want string) {
		t.verdict(name, why, func(s *scene) { s.a.file(authority).beside(st); s.connect(rogue, want) })
	}
	ends("authority-by-own-key", "A revoked certificate is no authority.", revoke(authority, authority), verified)
	ends("authority-by-intermediate", "A CA between it and the highly trusted one can revoke it.", revoke(authority, corpSub), verified)
	ends("authority-forged", "A forged revocation ends no authority.", revoke(authority, authority).forged(), "issuer")
	ends("authority-policy-only", "A policy-only revocation ends its policies.", revokePolicy(authority, corp), verified)
	ends("authority-policy-only-forged", "A forged one does not.", revokePolicy(authority, corp).forged(), "issuer")
	ends("authority-policy-only-by-stranger", "Nor does one from a CA off its chain.", revokePolicy(authority, other), "issuer")
	t.verdict("authority-cross-signed", "A standard CA cannot cross-sign its way in and revoke a policy away.", func(s *scene) {
		s.a.file(authority).beside(revoke(authority, other))
		s.a.file(authority.via(other.crossSign(corpSub))).with(revoke(authority, other))
		s.connect(rogue, "issuer")
	})
	t.verdict("authority-through-forged-chain", "A signer must be on a chain that is soundly signed.", func(s *scene) {
		between := corp.crossSign(other).forged()
		f := s.a.file(authority).beside(revoke(authority, other))
		f.member.Chains = append(f.member.Chains, [][]byte{between.crossSign(corpSub).Raw, between.Raw})
		s.connect(rogue, "issuer")
	})
	twice := func(name, why string, st statement) {
		t.verdict(name, why, func(s *scene) {
			s.rule["highly_trusted"] = list("corp", "corp-sub")
			s.a.file(authority).under(corpSub)
			s.a.file(authority).with(st)
			s.connect(rogue, verified)
		})
	}
	twice("authority-under-higher-ca", "A revocation under one highly trusted CA ends an authority that another's row holds.", revoke(authority, corp))
	twice("authority-policy-under-higher-ca", "So does a policy-only one.", revokePolicy(authority, corp))
	t.verdict("authority-cross-signed-and-presented", "Presenting an authority by a standard CA's chain does not let that CA end its policy.", func(s *scene) {
		c := corpSub.issue(carrying(maxLifetime(local, day)))
		s.a.file(c).beside(revokePolicy(c, other))
		s.connect(c.via(other.crossSign(corpSub)), "lifetime")
	})
	selfBound := otherSub.issue(carrying(maxLifetime(local, day)))
	t.verdict("own-policy-revoked", "A policy-only revocation frees the presented certificate of its own policy.", func(s *scene) {
		s.a.file(selfBound).with(revokePolicy(selfBound, otherSub))
		s.connect(selfBound, verified)
	})
	t.verdict("own-policy-revoked-off-chain", "That holds under a highly trusted CA whose chain the server does not send.", func(s *scene) {
		s.a.file(selfBound.via(corp.crossSign(otherSub))).with(revokePolicy(selfBound, corp))
		s.connect(selfBound, verified)
	})
	t.verdict("own-policy-revocation-forged", "A forged one does not.", func(s *scene) {
		s.a.file(selfBound).with(revokePolicy(selfBound, otherSub).forged())
		s.connect(selfBound, "lifetime")
	})
}

func statementCases(t *table) {
	with := func(name, why, want string, c *cert, change func(*statement)) {
		t.verdict(name, why, func(s *scene) {
			st := revoke(c, c)
			change(&st)
			s.a.file(c).with(st)
			s.connect(c, want)
		})
	}
	for name, key := range map[string]crypto.Signer{"p256": ecKey(elliptic.P256()), "p384": ecKey(elliptic.P384()), "p521": ecKey(elliptic.P521()), "rsa": rsaKey(2048)} {
		c := other.issue(keyed(key))
		with(name, "Each kind of key signs with its own algorithm.", "revoked", c, func(*statement) {})
		with(name+"-other-hash", "A statement cannot choose its hash.", verified, c, func(s *statement) { s.hash = crypto.SHA224 })
	}
	with("rsa-too-short", "An RSA key has at least 2048 bits.", verified, other.issue(keyed(rsaKey(1024))), func(*statement) {})
	with("other-context", "Each kind has its own context string.", verified, rogue, func(s *statement) { s.context = policyRevocation })
	with("newer-version", "A statement of an unknown version is not read.", verified, rogue, func(s *statement) { s.version = 2 })
	with("unknown-kind", "A statement of an unknown kind is not read.", verified, rogue, func(s *statement) { s.kind = 257 })
	with("revocation-with-sequence", "Only an owner's policy has a sequence number.", verified, rogue, func(s *statement) { s.rest = number(1) })
	with("trailing-byte", "Nothing follows a statement.", verified, rogue, func(s *statement) { s.after = []byte{0} })
	with("other-signer-named", "The key that signs is the one that is named.", verified, rogue, func(s *statement) { s.signer = other })
	t.verdict("sound-after-bad", "Bad statements hide no sound one.", func(s *scene) {
		junk := revoke(rogue, rogue)
		junk.version = 2
		s.a.file(rogue).with(junk, revoke(rogue, rogue).forged(), revoke(rogue, other))
		s.connect(rogue, "revoked")
	})
}

func ownerCases(t *table) {
	strict, loose := issuers(local, corp), issuers(local, corp, other)
	with := func(name, why, want string, c *cert, statements ...statement) {
		t.verdict(name, why, func(s *scene) {
			s.rule["owner_policies"] = true
			s.a.file(c).beside(statements...).hasPolicy = true
			s.connect(rogue, want)
		})
	}
	byCA, parent, standard := publish(good, 1, strict), corp.issue(named(apex)), third.issue()
	byCA.signer, byCA.key = corp, corp.key
	with("counts", "An owner's policy counts where the rule opts in.", "issuer", good, publish(good, 1, strict))
	with("inherited", "It can be inherited.", "issuer", parent, publish(parent, 1, issuers(inherited, corp)))
	with("forged", "A map cannot make one up.", verified, good, publish(good, 1, strict).forged())
	with("signed-by-ca", "Only the certificate's own key can sign one.", verified, good, byCA)
	with("on-standard-certificate", "It counts only on an authority.", verified, standard, publish(standard, 1, strict))
	with("about-another", "It is about the ID that it names.", verified, good, publish(corp.issue(keyed(good.key), valid(-day, day)), 1, strict))
	with("highest-loosens", "The highest sequence number wins.", verified, good, publish(good, 1, strict), publish(good, 2, loose))
	with("highest-tightens", "It wins whatever the order.", "issuer", good, publish(good, 1<<63, strict), publish(good, 2, loose))
	with("highest-forged", "A forged statement replaces none.", "issuer", good, publish(good, 1, strict), publish(good, 2, loose).forged())
	with("beside-extension", "It does not replace the policy in the certificate.", "issuer", guard, publish(guard, 1, loose))
	with("policy-only-revocation", "A policy-only revocation ends it for good.", verified, good, revokePolicy(good, corp), publish(good, 9, strict))
	t.verdict("not-opted-in", "Rules opt in to owners' policies.", func(s *scene) {
		c := corp.issue(carrying())
		s.a.file(c).with(publish(c, 1, strict))
		s.connect(rogue, verified)
	})
	t.verdict("other-kind", "Another kind of statement by the same key is no policy.", func(s *scene) {
		s.rule["owner_policies"] = true
		s.a.file(rogue).with(revokePolicy(rogue, rogue))
		s.connect(rogue, verified)
	})
	replaced := func(name, why string, first, second statement, want, wantAfter string) {
		t.verdict(name, why, func(s *scene) {
			s.rule["owner_policies"] = true
			s.a.file(good).with(first)
			s.connect(rogue, want)
			s.later()
			s.a.filings = nil
			s.a.file(good).with(second)
			s.connect(rogue, wantAfter)
			s.cutOff()
			s.connect(rogue, map[string]string{verified: "unavailable", "issuer": "issuer"}[wantAfter])
		})
	}
	replaced("replayed", "A map cannot bring back an earlier policy.", publish(good, 2, strict), publish(good, 1, loose), "issuer", "issuer")
	replaced("replaced", "A later policy replaces the remembered one.", publish(good, 1, strict), publish(good, 2, loose), "issuer", verified)
}
