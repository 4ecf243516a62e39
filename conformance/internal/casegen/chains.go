package casegen

import (
	"crypto/x509"
	"net"
	"time"
)

// Steps 1 to 3 of the verdict.

func chainCases(t *table) {
	t.judged("not-in-any-map", "A certificate that no map holds passes when nothing conflicts.", www, rogue, verified)
	t.judged("unknown-root", "No answer can make a bad chain pass.", www, stranger.issue(), "chain", stranger.issue())
	t.judged("expired", "Ordinary validation checks the dates.", www, corp.issue(valid(-10*day, -time.Second)), "chain")
	t.judged("wrong-name", "Ordinary validation checks the name.", "api."+apex, good, "chain")
	t.judged("bad-signature", "Ordinary validation checks the signature.", www, good.forged(), "chain", good)
	t.judged("precertificate", "A server cannot present a precertificate.", www, corp.issue(poisoned), "chain")
	t.judged("bad-without-a-rule", "The chain is checked before the rule is looked for.", "example.org", stranger.issue(named("example.org")), "chain")
	t.verdict("skip-verify", "With no verified chain the connection is refused.", func(s *scene) { s.next.SkipVerify = true; s.connect(good, "chain") })
	t.ruled("distrusted-root", "A chain with a distrusted root is dropped.", object{"distrusted": list("other")}, otherSub.issue(), "distrusted")
	t.ruled("distrusted-intermediate", "A chain with a distrusted intermediate is dropped.", object{"distrusted": list("other-sub")}, otherSub.issue(), "distrusted")
	t.ruled("distrusted-leaf-key", "The leaf's own key is on the chain too.", object{"distrusted": list("third")}, other.issue(keyed(third.key)), "distrusted")
	t.ruled("distrusted-elsewhere", "Distrust of one CA does not touch another.", object{"distrusted": list("third")}, rogue, verified)
	t.verdict("one-chain-left", "One chain without a distrusted key is enough.", func(s *scene) {
		s.rule["distrusted"], s.sent = list("other"), [][]byte{third.crossSign(otherSub).Raw}
		s.connect(otherSub.issue(), verified)
	})
	t.verdict("dropped-chain-satisfies-no-policy", "Only the remaining chains can meet a policy.", func(s *scene) {
		s.rule["distrusted"], s.sent = list("other"), [][]byte{third.crossSign(otherSub).Raw}
		s.a.file(corp.issue(carrying(issuers(local, other))))
		s.connect(otherSub.issue(), "issuer")
	})
	t.ruled("exempt", "A chain to an exempt CA skips the check.", object{"exempt": list("other")}, rogue, exempt, guard)
	t.ruled("exempt-elsewhere", "An exemption is for its CA alone.", object{"exempt": list("third")}, rogue, "issuer", guard)
	t.ruled("distrust-before-exemption", "A dropped chain exempts nothing.", object{"exempt": list("other"), "distrusted": list("other-sub")}, otherSub.issue(), "distrusted")
	t.verdict("exempt-ca-merely-sent", "A certificate that the server merely sent counts for nothing.", func(s *scene) {
		s.rule["exempt"], s.sent = list("third"), [][]byte{third.Raw}
		s.a.file(guard)
		s.connect(rogue, "issuer")
	})
	t.ruled("exempt-key-in-the-leaf", "A CA's key counts only above the leaf.", object{"exempt": list("third")}, other.issue(keyed(third.key)), "issuer", guard)
	t.verdict("leaf-that-is-a-root", "A certificate that is trusted by itself has no CA above it.", func(s *scene) {
		c := selfSigned(keyed(corp.key))
		s.roots = append(s.roots, c)
		s.a.file(guard)
		s.connect(c, "issuer")
	})
}

func ruleCases(t *table) {
	t.judged("no-rule", "A name with no rule is exempt.", "example.org", other.issue(named("example.org")), exempt)
	t.judged("part-of-a-label", "Rules match by whole labels.", "notexample.com", other.issue(named("notexample.com")), exempt)
	t.judged("capitals-and-dot", "The name is normalised before anything else.", "WWW.Example.COM.", rogue, "issuer", guard)
	for name, asked := range map[string]string{"unicode": "bücher." + apex, "underscore": "_x." + apex} {
		plain := named("xn--bcher-kva."+apex, "_x."+apex)
		t.judged(name, "The name is looked up as A-labels, which may have underscores.", asked, other.issue(plain), "issuer", corp.issue(plain, carrying(issuers(local, corp))))
	}
	t.ruled("star", "The rule for * covers every public name.", object{"names": list("*")}, rogue, "issuer", guard)
	for name, asked := range map[string]string{"address": "192.0.2.1", "private-name": "db.corp.internal", "single-label": "printer"} {
		t.verdict("star-leaves-out-"+name, "The rule for * leaves out what is not a public name.", func(s *scene) {
			s.rule["names"], s.name, s.a.down = list("*"), asked, true
			s.connect(other.issue(named("db.corp.internal", "printer"), func(s *spec) { s.IPAddresses = []net.IP{{192, 0, 2, 1}} }), exempt)
		})
	}
	t.verdict("most-specific-wins", "The most specific rule wins, and takes what it leaves out from the next.", func(s *scene) {
		s.rule["exempt"], s.more = list("other"), []object{{"names": list(www), "exempt": list("third")}}
		s.a.file(guard)
		s.connect(rogue, "issuer")
	})
	t.ruled("report-only", "Under report_only the verdict is the same.", object{"report_only": true}, rogue, "issuer", guard)
	own := func(p object) object { return object{"policy": p} }
	t.ruled("own-issuers", "The rule's own policy needs no certificate.", own(object{"issuers": list("corp")}), rogue, "issuer")
	t.ruled("own-subdomains", "A rule may list the subdomains.", own(object{"subdomains": list("api." + apex)}), good, "subdomain")
	t.ruled("own-name-spelled-out", "A name in the rule's names needs no listing.", object{"names": list(www), "policy": object{"subdomains": list("a." + www)}}, good, verified)
	t.ruled("own-wildcard", "A rule may forbid wildcards.", own(object{"wildcard_forbidden": true}), corp.issue(named("*."+apex)), "wildcard")
	t.ruled("own-lifetime", "A rule may limit the lifetime.", own(object{"max_lifetime": "89d"}), good, "lifetime")
	t.ruled("own-beside-authority", "The rule's policy does not replace an authority's.", own(object{"issuers": list("other")}), rogue, "issuer", guard)
}

// Step 6.
func authorityCases(t *table) {
	onlyCorp := carrying(issuers(local, corp))
	holds := func(name, why string, c *cert) { t.judged(name, why, www, rogue, "issuer", c) }
	void := func(name, why string, c *cert) { t.judged(name, why, www, rogue, verified, c) }
	holds("through-intermediate", "An authority may chain through intermediates.", corpSub.issue(onlyCorp))
	holds("precertificate", "A precertificate is an authority.", corp.issue(onlyCorp, poisoned))
	holds("last-second", "A certificate is valid at its notAfter.", corp.issue(onlyCorp, valid(-day, 0)))
	void("standard-ca", "A standard CA cannot make up a policy.", third.issue(onlyCorp))
	void("bad-signature", "A map cannot make up a policy.", guard.forged())
	void("bad-intermediate-signature", "Every signature on an authority's chain is checked.", corpSub.issue(onlyCorp).via(corpSub.forged()))
	void("not-yet-valid", "An authority is valid now.", corp.issue(onlyCorp, valid(time.Second, day)))
	t.judged("expired", "An expired certificate is no authority, although its row lives on.", www, rogue, verified, corp.issue(onlyCorp, valid(-day, -time.Second)), good)
	void("expired-intermediate", "All of an authority's chain is valid now.", corp.issue(asCA("old"), valid(-100*day, -day)).issue(onlyCorp))
	void("issued-by-a-leaf", "An authority's issuer is a CA.", good.issue(onlyCorp))
	void("outside-name-constraints", "An intermediate's constraints apply.", corp.issue(asCA("narrow"), func(s *spec) { s.PermittedDNSDomains = list("example.org") }).issue(onlyCorp))
	void("for-clients-only", "An authority is valid for a TLS server.", corp.issue(onlyCorp, func(s *spec) { s.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }))
	t.ruled("distrusted-on-its-chain", "A chain with a distrusted key makes no authority.", object{"distrusted": list("corp-sub")}, rogue, verified, corpSub.issue(onlyCorp))
	t.verdict("highly-trusted-intermediate", "A chain is validated against the highly trusted key alone.", func(s *scene) {
		s.rule["highly_trusted"] = list("corp-sub")
		s.a.file(corpSub.issue(onlyCorp)).under(corpSub)
		s.connect(rogue, "issuer")
	})
	t.verdict("one-sound-chain", "Each chain is validated on its own, so a bad one spoils no other.", func(s *scene) {
		f := s.a.file(corpSub.issue(onlyCorp))
		f.member.Chains = [][][]byte{{[]byte("junk")}, {corpSub.forged().Raw}, {corpSub.Raw}}
		s.connect(rogue, "issuer")
	})
	t.verdict("in-the-wrong-row", "A standard CA's certificate is no authority in a highly trusted CA's row.", func(s *scene) {
		s.a.file(third.issue(onlyCorp)).row = corp
		s.connect(rogue, verified)
	})
	t.verdict("under-the-wrong-name", "A policy applies by its certificate's names, wherever the map files it.", func(s *scene) {
		s.a.file(corp.issue(onlyCorp, named("example.org"))).patterns = list(www)
		s.connect(rogue, verified)
	})
}
