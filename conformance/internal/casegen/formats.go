package casegen

import (
	"slices"

	"github.com/fpki-go/fpki/internal/wire"
)

// revocationPage is a sound page that has a little over size bytes.
func revocationPage(size int) []byte {
	return field(1, seq(hash(1), boolean(true), seq(octets(filler(0, size)))))
}

func answerCases(t *table) {
	inside := func(a *wire.Answer) []byte { return contents(a.Append(nil)) }
	t.answer("with-page", present, "The top page of a list may travel with the answer.", attach(revocationPage(0)))
	t.answer("with-ancestors-page", present, "So may one from the wildcard rows of an ancestor.", func(p *probe) {
		p.pages = [][]byte{revocationPage(0)}
		p.entry(apex).Wildcard = []wire.Row{{LastExpiry: epoch, Revocations: wire.List{Count: 1, Page: wire.Sum(p.pages[0])}}}
	})
	t.answer("stray-page", invalid, "A page must be the top of a list in the answer's entries.", func(p *probe) { p.pages = [][]byte{revocationPage(0)} })
	t.answer("pages-too-large", invalid, "The pages with an answer add up to 8 KiB at most.", attach(revocationPage(4100), revocationPage(4101)))
	t.answer("too-many-pages", invalid, "At most 256 pages travel with an answer.", func(p *probe) {
		page := field(0, seq(octets(""), octets(""), octets(""), seq(seq()), seq(), number(2)))
		attach(page)(p)
		p.pages = slices.Repeat(p.pages, 257)
	})
	t.answer("empty", invalid, "No bytes are no proof of absence.", encoded(func(*wire.Answer) []byte { return []byte{} }))
	t.answer("text", invalid, "An error page is no proof of absence.", encoded(func(*wire.Answer) []byte { return []byte("not found\n") }))
	t.answer("cut-short", invalid, "The last byte is missing.", encoded(func(a *wire.Answer) []byte { b := a.Append(nil); return b[:len(b)-1] }))
	t.answer("trailing-byte", invalid, "Nothing follows the answer.", encoded(func(a *wire.Answer) []byte { return append(a.Append(nil), 0) }))
	t.answer("unknown-field", invalid, "An answer has four fields.", encoded(func(a *wire.Answer) []byte { return seq(inside(a), number(0)) }))
	t.answer("no-list-of-pages", invalid, "The list of pages is there even if empty.", encoded(func(a *wire.Answer) []byte { b := inside(a); return seq(b[:len(b)-2]) }))
	t.answer("newer-version", invalid, "An answer of an unknown version is not read.", encoded(func(a *wire.Answer) []byte { return seq(number(2), inside(a)[3:]) }))
	t.answer("padded-integer", invalid, "DER spells an integer in the fewest bytes.", encoded(func(a *wire.Answer) []byte { return seq([]byte{2, 2, 0, 1}, inside(a)[3:]) }))
	t.answer("padded-length", invalid, "DER spells a length in the fewest bytes.", encoded(func(a *wire.Answer) []byte { return seq([]byte{2, 0x81, 1, 1}, inside(a)[3:]) }))
	t.answer("indefinite-length", invalid, "DER has no indefinite lengths.", encoded(func(a *wire.Answer) []byte {
		return slices.Concat([]byte{0x30, 0x80}, inside(a), []byte{0, 0})
	}))
}

func entryCases(t *table) {
	raw := func(fields ...[]byte) func(*probe) { return func(p *probe) { p.rawEntries[www] = seq(fields...) } }
	rows := func(rows ...[]byte) func(*probe) { return raw(seq(rows...), seq(), number(0), octets("")) }
	expiry := number(uint64(epoch.Unix()))
	list := func(n uint8) []byte { return field(n, number(1), hash(9)) }
	row := func(ca byte) []byte { return seq(hash(ca), expiry, list(1)) }
	t.answer("no-rows", present, "An entry may hold nothing but flags.", raw(seq(), seq(), number(3), octets("")))
	t.answer("all-lists", present, "A row has up to three lists, and rows ascend by CA.", rows(seq(hash(1), expiry, list(0), list(1), list(2)), row(2)))
	t.answer("rows-out-of-order", invalid, "Rows ascend by CA.", rows(row(2), row(1)))
	t.answer("row-repeated", invalid, "A CA has one row.", rows(row(1), row(1)))
	t.answer("wildcard-rows-out-of-order", invalid, "The wildcard's rows ascend too.", raw(seq(), seq(row(2), row(1)), number(0), octets("")))
	t.answer("short-ca", invalid, "A CA's key hash has 32 bytes.", rows(seq(octets(filler(1, 31)), expiry, list(1))))
	t.answer("negative-expiry", invalid, "A time is not negative.", rows(seq(hash(1), []byte{2, 1, 0xff}, list(1))))
	t.answer("empty-list", invalid, "An empty list is left out.", rows(seq(hash(1), expiry, field(0, number(0), hash(9)))))
	t.answer("lists-out-of-order", invalid, "A row's lists come in the order of their tags.", rows(seq(hash(1), expiry, list(1), list(0))))
	t.answer("unknown-list", invalid, "A row has no fourth list.", rows(seq(hash(1), expiry, list(1), list(3))))
	t.answer("unknown-flag", invalid, "Only two flags are defined.", raw(seq(), seq(), number(4), octets("")))
	t.answer("short-nested-root", invalid, "A nested root is empty or has 32 bytes.", raw(seq(), seq(), number(0), octets(filler(1, 31))))
	t.answer("zero-nested-root", invalid, "An empty nested tree is spelled as no bytes.", raw(seq(), seq(), number(0), hash(0)))
	t.answer("unknown-field", invalid, "An entry has four fields.", raw(seq(), seq(), number(0), octets(""), number(0)))
}

func pageCases(t *table) {
	member := func(chains []byte, flags uint64) func(*probe) {
		return attach(field(0, seq(octets("certificate"), octets(""), octets("anchor"), chains, seq(), number(flags))))
	}
	child := func(first uint64) []byte { return seq(number(first), number(uint64(epoch.Unix())), hash(9)) }
	index := func(prefix int, children ...[]byte) func(*probe) {
		return attach(field(2, octets(filler(0, prefix)), seq(children...)))
	}
	chain := func(n int) []byte { return seq(slices.Repeat(octets("ca"), n)) }
	t.answer("members", present, "A member may have eight chains of six, and its certificates are not read yet.", member(seq(slices.Repeat(chain(6), 8)), 3))
	t.answer("index", present, "An index has two children or more.", index(40, child(0), child(255)))
	t.answer("empty", invalid, "A page has at least one item.", attach(field(0)))
	t.answer("unknown-kind", invalid, "There are three kinds of page.", attach(field(3, number(1))))
	t.answer("trailing-byte", invalid, "Nothing follows a page.", attach(append(revocationPage(0), 0)))
	t.answer("nine-chains", invalid, "A member has at most eight chains.", member(seq(slices.Repeat(chain(0), 9)), 0))
	t.answer("seven-intermediates", invalid, "A chain has at most six intermediates.", member(seq(chain(7)), 0))
	t.answer("unknown-flag", invalid, "A member has two flags.", member(seq(chain(0)), 4))
	t.answer("short-id", invalid, "An ID has 32 bytes.", attach(field(1, seq(octets("id"), boolean(true), seq()))))
	t.answer("too-many-statements", invalid, "An item has at most 101 statements.", attach(field(1, seq(hash(1), boolean(true), chain(102)))))
	t.answer("one-child", invalid, "An index with one child would only lengthen the way.", index(0, child(0)))
	t.answer("children-out-of-order", invalid, "Children ascend by their first byte.", index(0, child(5), child(5)))
	t.answer("child-past-a-byte", invalid, "A child's first byte is at most 255.", index(0, child(0), child(257)))
	t.answer("prefix-as-long-as-a-key", invalid, "A byte of the key must follow the prefix.", index(41, child(0), child(1)))
}
