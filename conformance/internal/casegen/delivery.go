package casegen

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/fpki-go/fpki/policy"
)

// Requests in the clear, and staples.

func plainCases(t *table) {
	const refused = "plain_http"
	with := func(name, why, want string, set func(*scene)) {
		t.verdict(name, why, func(s *scene) { set(s); s.plain(want) })
	}
	held := func(name, why, want string, c *cert) { with(name, why, want, func(s *scene) { s.a.file(c) }) }
	with("no-certificate", "A request goes out if the name has no certificate.", verified, func(*scene) {})
	held("highly-trusted", "A name with a certificate takes no request in the clear.", refused, good)
	held("standard", "A certificate from any trusted CA will do.", refused, otherSub.issue())
	held("with-policy", "So will one that carries a policy.", refused, guard)
	held("wildcard", "So will a wildcard.", refused, other.issue(named(star)))
	held("precertificate", "So will a precertificate.", refused, other.issue(poisoned))
	held("parent-only", "The certificate must cover the name.", verified, heir)
	held("untrusted-ca", "It must be from a CA that the client trusts.", verified, stranger.issue())
	held("forged", "It must be soundly signed.", verified, good.forged())
	held("not-yet-valid", "It must be valid now.", verified, other.issue(valid(day, 2*day)))
	with("under-the-wrong-name", "It must cover the name, wherever the map files it.", verified, func(s *scene) { s.a.file(corp.issue(named(apex))).patterns = list(www) })
	with("revoked", "It must be unrevoked.", verified, func(s *scene) { s.a.file(rogue).with(revoke(rogue, other)) })
	with("revocation-forged", "A forged revocation opens no way in the clear.", refused, func(s *scene) { s.a.file(rogue).with(revoke(rogue, other).forged()) })
	with("distrusted", "A distrusted CA's certificates are not needed.", verified, func(s *scene) { s.rule["distrusted"], s.a.hides = list("other"), everyPage; s.a.file(rogue) })
	with("highly-trusted-outside-roots", "A highly trusted CA need not be among the roots.", refused, func(s *scene) { s.roots = []*cert{other}; s.a.file(good) })
	with("allowed", "Under allow the request is exempt.", exempt, func(s *scene) { s.rule["plain_http"] = "allow"; s.a.file(good) })
	with("no-rule", "A name with no rule is exempt.", exempt, func(s *scene) { s.name = "example.org" })
	with("down-hard", "Without an answer, hard fail refuses.", "unavailable", func(s *scene) { s.a.down = true })
	with("down-soft", "Without an answer, soft fail goes on unchecked.", unchecked, func(s *scene) { s.a.down, s.rule["fail"] = true, "soft" })
	with("withheld", "A certificate that cannot be fetched is missing evidence.", "unavailable", func(s *scene) { s.a.file(rogue); s.a.hides = everyPage })
	with("remembered", "The certificate is remembered.", refused, func(s *scene) { s.rule["fail"] = "soft"; s.a.file(rogue); s.plain(refused); s.cutOff() })
	with("remembered-then-revoked", "A revocation ends the remembered certificate.", verified, func(s *scene) {
		f := s.a.file(rogue)
		s.plain(refused)
		s.later()
		f.with(revoke(rogue, other))
	})
	with("remembered-from-handshake", "So is a highly trusted one that the server presented.", refused, func(s *scene) { s.connect(good, verified); s.cutOff() })
}

// A stapled is a staple in the making.
type stapled struct {
	version        uint64
	answers, blobs [][]byte
	after          []byte // the body
}

// staple has the server send what the map a says now about a name, and takes that map down.
func (s *scene) staple(name string, age time.Duration, change func(*stapled)) {
	reply := s.a.reply(name, s.now.Add(-age))
	st := stapled{version: 1, answers: [][]byte{reply.Answer}}
	for _, h := range slices.Sorted(maps.Keys(reply.Blobs)) {
		st.blobs = append(st.blobs, reply.Blobs[h])
	}
	if change != nil {
		change(&st)
	}
	strings := func(list [][]byte) (b []byte) {
		for _, item := range list {
			b = append(b, octets(item)...)
		}
		return seq(b)
	}
	body := append(seq(strings(st.answers), strings(st.blobs)), st.after...)
	// One stored block of DEFLATE, which no change to a compressor can alter.
	stored := binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16([]byte{1}, uint16(len(body))), ^uint16(len(body)))
	oid := policy.OID()
	oid[len(oid)-1] = 2
	carrier := selfSigned(asCA("F-PKI staple"), extended(oid, seq(number(st.version), octets(append(stored, body...)))))
	s.sent, s.a.down = append(s.sent, carrier.Raw), true
}

func stapleCases(t *table) {
	with := func(name, why, want string, set func(*scene)) {
		t.verdict(name, why, func(s *scene) { set(s); s.connect(rogue, want) })
	}
	const unavailable = "unavailable"
	void := func(name, why string, change func(*stapled)) {
		with(name, why, unavailable, func(s *scene) { s.staple(www, 0, change) })
	}
	with("sound", "A staple is an answer like any other.", verified, func(s *scene) { s.staple(www, 0, nil) })
	with("with-policy", "Its pages are evidence.", "issuer", func(s *scene) { s.a.file(guard); s.staple(www, 0, nil) })
	with("next-connection", "It serves the next connection too.", verified, func(s *scene) { s.staple(www, 0, nil); s.connect(rogue, verified); s.wait(time.Minute) })
	with("sound-among-junk", "Answers that are not valid are passed over.", verified, func(s *scene) {
		s.staple(www, 0, func(st *stapled) { st.answers = [][]byte{[]byte("junk"), st.answers[0]} })
	})
	with("page-left-out", "A server cannot hide a policy by leaving its page out.", unavailable, func(s *scene) {
		s.a.file(guard)
		s.a.hides = everyPage
		s.staple(www, 0, nil)
	})
	with("other-name", "An answer about another name is none.", unavailable, func(s *scene) { s.a.file(guard); s.staple("example.org", 0, nil) })
	with("wrong-key", "A staple is signed by the map.", unavailable, func(s *scene) { s.a.key = "x"; s.staple(www, 0, nil) })
	with("stale", "A staple past max_age is no answer.", unavailable, func(s *scene) { s.staple(www, 25*time.Hour, nil) })
	with("short-of-quorum", "A staple must meet the quorum.", unavailable, func(s *scene) {
		s.twoMaps(2)
		s.b.down = true
		s.staple(www, 0, func(st *stapled) { st.answers = append(st.answers, st.answers[0]) })
	})
	with("older-than-refresh", "A staple older than refresh does not spare the lookup.", "issuer", func(s *scene) { s.staple(www, time.Hour, nil); s.a.down = false; s.a.file(guard) })
	with("bad-with-map-up", "A bad staple does not stop the lookup.", verified, func(s *scene) { s.staple(www, 0, func(st *stapled) { st.version = 2 }); s.a.down = false })
	with("does-not-displace-memory", "A staple that leaves an authority out does not remove it.", "issuer", func(s *scene) {
		s.a.file(guard)
		s.connect(good, verified)
		s.later()
		s.a.filings = nil
		s.staple(www, 0, nil)
	})
	with("does-not-displace-later-answer", "A staple from before a revocation does not replace a later answer.", "revoked", func(s *scene) {
		s.a.file(rogue).with(revoke(rogue, rogue))
		s.connect(good, verified)
		s.a.filings = nil
		s.staple(www, time.Minute, nil)
	})
	with("shared-key", "One answer counts once, although two maps share its key.", unavailable, func(s *scene) {
		s.twoMaps(2)
		s.maps["b"]["keys"], s.b.down = list(mapKey("b").verifier(), mapKey("a").verifier()), true
		s.addMap("c") // which is down, but lets the package reach its quorum
		s.staple(www, 0, nil)
	})
	void("no-charter", "An answer cannot be checked without its charter.", func(st *stapled) { st.blobs = nil })
	void("newer-version", "A staple of an unknown version is not read.", func(st *stapled) { st.version = 2 })
	void("trailing-byte", "Nothing follows the body.", func(st *stapled) { st.after = []byte{0} })
	void("too-many-answers", "A staple has at most 16 answers.", func(st *stapled) { st.answers = append(st.answers, make([][]byte, 16)...) })
	void("too-many-blobs", "A staple has at most 64 blobs.", func(st *stapled) { st.blobs = append(st.blobs, make([][]byte, 64)...) })
	void("too-large", "A staple has at most 14,000 bytes.", func(st *stapled) { st.blobs = append(st.blobs, filler(0, 14_000)) })
}
