package casegen

import (
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

func headCases(t *table) {
	signedBy := func(keys ...mapKey) func(*probe) { return func(p *probe) { p.signers = keys } }
	dated := func(at, complete time.Duration) func(*probe) {
		return func(p *probe) { p.time, p.complete = epoch.Add(at), epoch.Add(complete) }
	}
	const body = wire.HeadBodySize
	t.answer("sound", present, "A fresh head under the map's key counts.", nil)
	t.answer("second-key", present, "During a rotation either of the map's keys will do.", func(p *probe) { p.keys = []mapKey{"old", "a"} })
	t.answer("four-signatures", present, "Signatures by unknown keys are passed over.", signedBy("x", "y", "z", "a"))
	t.answer("five-signatures", invalid, "A head has at most four signatures.", signedBy("a", "w", "x", "y", "z"))
	t.answer("unsigned", invalid, "A head needs a signature.", signedBy())
	t.answer("unknown-key", invalid, "Only the keys in the trust package count.", signedBy("x"))
	t.answer("bad-signature", invalid, "One bit of the signature is wrong.", edited(func(a *wire.Answer) { a.Head = flipped(a.Head) }))
	t.answer("wrong-key-hash", invalid, "A sound signature under another key's hash is not the map's.", edited(func(a *wire.Answer) { a.Head[body] ^= 1 }))
	t.answer("revision-changed", invalid, "The signature covers the revision.", edited(func(a *wire.Answer) { a.Head[8] ^= 1 }))
	t.answer("time-changed", invalid, "The signature covers the time.", edited(func(a *wire.Answer) { a.Head[16]++ }))
	t.answer("no-context", invalid, "A signature over the bare body is not one for a head.", edited(func(a *wire.Answer) {
		a.Head = slices.Concat(a.Head[:body], mapKey("a").sign("", a.Head[:body]))
	}))
	t.answer("cut-short", invalid, "The head ends within its body.", edited(func(a *wire.Answer) { a.Head = a.Head[:21] }))
	t.answer("trailing-byte", invalid, "Nothing follows the last signature.", edited(func(a *wire.Answer) { a.Head = append(a.Head, 0) }))
	t.answer("newer-version", invalid, "A head of an unknown version is not read, although it is signed.", func(p *probe) { p.version = 2 })
	t.answer("nearly-stale", present, "A head counts until its complete-through time is max_age old.", dated(0, -day+time.Second))
	t.answer("stale", invalid, "A head that is older than max_age is no answer.", dated(-day-time.Second, -day-time.Second))
	t.answer("stale-but-newly-signed", invalid, "Age runs from the complete-through time, not from the signing.", dated(0, -day-time.Second))
	t.answer("never-complete", invalid, "A map that has not caught up with its logs proves nothing.", func(p *probe) { p.complete = time.Unix(0, 0) })
	t.answer("five-minutes-ahead", present, "A head may be five minutes ahead of the clock.", dated(5*time.Minute, 0))
	t.answer("too-far-ahead", invalid, "A head that is over five minutes ahead is no answer.", dated(5*time.Minute+time.Second, 0))
	t.answer("complete-after-time", invalid, "A head cannot be complete through a time after its own.", dated(0, time.Second))
	t.answer("time-out-of-range", invalid, "A time with its top bit set is not one in the past.", func(p *probe) { p.time = time.UnixMilli(-1) })
}

func charterCases(t *table) {
	only := func(names ...string) func(*probe) {
		return func(p *probe) { p.charter.Public, p.charter.Names = false, names }
	}
	// with puts a value in the place of one field of a sound charter.
	with := func(i int, value []byte) func(*probe) {
		return func(p *probe) {
			fields := [][]byte{number(1), octets(p.charter.Salt[:]), boolean(true), seq(), octets(""), number(1000), number(0), number(0), hash(0), nil}
			fields[i] = value
			p.rawCharter = seq(fields...)
		}
	}
	t.answer("listed-name", present, "A charter covers its names and all below them.", only(apex))
	t.answer("other-name", invalid, "A map counts only inside its charter.", only("example.org"))
	t.answer("part-of-a-label", invalid, "Names match by whole labels.", only("ample.com"))
	t.answer("above-listed-name", invalid, "A charter does not cover the parent of its name.", only("a."+www))
	t.answer("private-name", invalid, "A public map does not cover a private top-level domain.", asking("db.corp.internal"))
	t.answer("private-name-listed", absent, "A map may list a private name.", func(p *probe) {
		p.name, p.charter.Names = "db.corp.internal", []string{"corp.internal"}
	})
	t.answer("not-the-signed-one", invalid, "The charter must have the hash that is in the head.", func(p *probe) {
		p.served = p.charter.Marshal()
		p.charter.Interval = time.Minute
	})
	t.answer("other-salt", invalid, "Keys are derived with the charter's salt.", with(1, octets(filler(8, 16))))
	t.answer("newer-version", invalid, "A charter of an unknown version is not read.", with(0, number(2)))
	t.answer("long-salt", invalid, "A salt has 16 bytes.", with(1, octets(filler(7, 17))))
	t.answer("loose-boolean", invalid, "True is 0xff in DER.", with(2, []byte{1, 1, 1}))
	t.answer("names-ascending", present, "A charter may list names beside the public ones.", with(3, seq(octets("a.test"), octets("b.test"))))
	t.answer("names-out-of-order", invalid, "A charter's names ascend.", with(3, seq(octets("b.test"), octets("a.test"))))
	t.answer("name-in-capitals", invalid, "A charter's names are normalised.", with(3, seq(octets("A.test"))))
	t.answer("empty-name", invalid, "A charter's names are host names.", with(3, seq(octets(""))))
	t.answer("cas-ascending", present, "A charter has eight bytes for each CA.", with(4, octets("aaaaaaaabbbbbbbb")))
	t.answer("cas-out-of-order", invalid, "A charter's CAs ascend.", with(4, octets("bbbbbbbbaaaaaaaa")))
	t.answer("cas-cut-short", invalid, "The list of CAs ends within one.", with(4, octets("aaaaaaaabbb")))
	t.answer("unknown-field", invalid, "An unknown field might narrow what the map covers.", with(9, number(1)))

	shard := func(index, count int) func(*probe) {
		return func(p *probe) { p.charter.Shard = wire.Shard{Index: index, Count: count} }
	}
	own := int(wire.ShardHash(apex)>>22) + 1 // of 1024
	t.answer("own-shard", present, "A name falls in a shard by the hash of its last two labels.", shard(own, 1024))
	t.answer("previous-shard", invalid, "A shard proves nothing about a name in the next one.", shard(own-1, 1024))
	t.answer("next-shard", invalid, "A shard proves nothing about a name in the one before.", shard(own+1, 1024))
	t.answer("listed-name-in-other-shard", invalid, "A shard narrows the listed names too.", func(p *probe) {
		only(apex)(p)
		shard(own+1, 1024)(p)
	})
	t.answer("whole-shard", invalid, "The shard is left out for the whole range.", with(9, seq(number(1), number(1))))
	t.answer("too-many-shards", invalid, "There are at most 1024 shards.", shard(int(wire.ShardHash(apex)>>21)+1, 2048))
}
