package wire

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/tree"
)

func failure[T any](_ T, err error) error { return err }

func parseAnswer(a Answer) error { return failure(ParseAnswer(a.Append(nil))) }

func parsePage(p Page) error { return failure(ParsePage(encodePage(&p))) }

func parseMember(m Member) error { return parsePage(Page{Members: []Member{m}}) }

// padded returns the encoding that has size bytes, given its padding.
func padded(size int, encode func(padding []byte) []byte) []byte {
	for n := size; ; {
		b := encode(make([]byte, n))
		if len(b) <= size {
			return b
		}
		n -= len(b) - size
	}
}

func TestEachLimitPassesAndOneMoreDoesNot(t *testing.T) {
	oneChain := [][][]byte{nil}
	testenv.Limits(t,
		testenv.Limit{Row: "An answer", Value: MaxAnswer, Past: "bad answer: it is larger", Try: func(n int) error {
			return failure(ParseAnswer(padded(n, func(p []byte) []byte { return (&Answer{Head: p}).Append(nil) })))
		}},
		testenv.Limit{Row: "Its levels; steps in a proof; rows in a list", Value: maxLevels, Past: "more than 126 levels", Try: func(n int) error { return parseAnswer(Answer{Levels: make([]Level, n)}) }},
		testenv.Limit{Row: "Pages attached to it", Value: maxAttached, Past: "more than 256 pages", Try: func(n int) error { return parseAnswer(Answer{Pages: make([][]byte, n)}) }},
		testenv.Limit{Row: "Its levels; steps in a proof; rows in a list", Value: 256, Past: "the depth is not", Try: func(n int) error { return parseAnswer(Answer{Levels: []Level{{Proof: tree.Proof{Depth: n}}}}) }},
		testenv.Limit{Row: "Its levels; steps in a proof; rows in a list", Value: maxRows, Past: "more than 8192 rows", Try: func(n int) error {
			rows := make([]Row, n)
			for i := range rows {
				rows[i].CA[0], rows[i].CA[1] = byte(i>>8), byte(i)
			}
			return failure(ParseEntry(encodeEntry(Entry{Exact: rows})))
		}},
		testenv.Limit{Row: "A page; its items", Value: MaxPage, Past: "bad page: it is larger", Try: func(n int) error {
			return failure(ParsePage(padded(n, func(p []byte) []byte {
				return encodePage(&Page{Members: []Member{{Certificate: p, Chains: oneChain}}})
			})))
		}},
		testenv.Limit{Row: "A page; its items", Value: maxPageItems, Past: "more than 4096 members", Try: func(n int) error { return parsePage(Page{Members: make([]Member, n)}) }},
		testenv.Limit{Row: "A certificate's chains; intermediates; statements", Value: MaxChains, Past: "more than 8 chains", Try: func(n int) error { return parseMember(Member{Chains: make([][][]byte, n)}) }},
		testenv.Limit{Row: "A certificate's chains; intermediates; statements", Value: MaxIntermediates, Past: "more than 6 intermediates", Try: func(n int) error { return parseMember(Member{Chains: [][][]byte{make([][]byte, n)}}) }},
		testenv.Limit{Row: "A certificate's chains; intermediates; statements", Value: MaxStatements, Past: "more than 101 statements", Try: func(n int) error { return parseMember(Member{Chains: oneChain, Statements: make([][]byte, n)}) }},
		testenv.Limit{Row: "A certificate's chains; intermediates; statements", Value: MaxStatements, Past: "more than 101 statements", Try: func(n int) error {
			return parsePage(Page{Revocations: []Revocation{{Statements: make([][]byte, n)}}})
		}},
		testenv.Limit{Row: "A charter; its logs", Value: maxLogs, Past: "number of logs", Try: func(n int) error { return failure(ParseCharter((&Charter{Logs: n}).Marshal())) }},
		testenv.Limit{Row: "An annex; its CAs; its logs", Value: maxLogs, Past: "more than 4096 logs", Try: func(n int) error { return failure(ParseAnnex((&Annex{Logs: make([]AnnexLog, n)}).Marshal())) }},
		testenv.Limit{Row: "An annex; its CAs; its logs", Value: maxRows, Past: "more than 8192 CAs", Try: func(n int) error { return failure(ParseAnnex((&Annex{CAs: make([]AnnexCA, n)}).Marshal())) }},
		testenv.Limit{Row: "An annex; its CAs; its logs", Value: MaxAnnex, Past: "bad annex: it is larger", Try: func(n int) error {
			return failure(ParseAnnex(padded(n, func(p []byte) []byte { return (&Annex{SuffixVersion: string(p)}).Marshal() })))
		}},
		testenv.Limit{Row: "A page; its items", Value: MaxPage, Past: "blob is larger", Try: func(n int) error { return failure(Inflate(Deflate(make([]byte, n)), MaxPage)) }},
		testenv.Limit{Row: "A part of a listing", Value: MaxPartNames, Past: "more than 2048 names", Try: func(n int) error {
			return failure(ParsePart((&Part{Names: slices.Repeat([]Subdomain{{Entry: encodeEntry(sampleEntry)}}, n)}).Marshal()))
		}},
		testenv.Limit{Row: "A part of a listing", Value: MaxPart, Past: "part is larger", Memory: 64 << 20, Try: func(n int) error {
			return failure(ParsePart(padded(n, func(p []byte) []byte { return (&Part{Answer: p}).Marshal() })))
		}},
		testenv.Limit{Row: "Signatures on a head", Value: maxSignatures, Past: "bad head", Try: func(n int) error {
			signed, _ := sampleHead.Sign(signer)
			return failure(ParseHead(append(signed, bytes.Repeat(signed[HeadBodySize:], n-1)...)))
		}},
	)

	testenv.Stated(t, "A charter; its logs", MaxCharter)
	defer testenv.Cap(t, 16<<20)()
	for _, c := range []struct {
		want  string
		limit int
		try   func(n int) error
	}{
		{"list's count", 1, func(n int) error {
			return failure(ParseEntry(encodeEntry(Entry{Exact: []Row{{Policies: List{Count: 1<<48 - 1 + uint64(n)}}}})))
		}},
		{"prefix is as long as a key", MemberKeySize - 1, func(n int) error {
			return parsePage(Page{Index: &Index{Prefix: make([]byte, n), Children: []Child{{First: 0}, {First: 1}}}})
		}},
		{"bad charter: it is larger", (MaxCharter - len(new(Charter).Marshal()) - 4) / len(CAPrefix{}), func(n int) error {
			c := Charter{CAs: make([]CAPrefix, n)}
			for i := range c.CAs {
				c.CAs[i] = CAPrefix{byte(i >> 8), byte(i)}
			}
			return failure(ParseCharter(c.Marshal()))
		}},
	} {
		t.Run(c.want, func(t *testing.T) {
			wantError(t, c.try(c.limit), "")
			wantError(t, c.try(c.limit+1), c.want)
		})
	}
}

func TestTheLargestItemFitsAPage(t *testing.T) {
	item := padded(MaxItem, func(p []byte) []byte { return encodeMember(Member{Certificate: p}) })
	wantError(t, failure(ParsePage(ItemPage(MemberItems, item))), "")
}

// Each case spoils a sample that the fuzz targets show to be sound.
func TestMalformed(t *testing.T) {
	swap := func(b []byte, old, replacement string) []byte {
		return bytes.Replace(b, []byte(old), []byte(replacement), 1)
	}
	entry, charter, rows := encodeEntry(sampleEntry), sampleCharter.Marshal(), sampleEntry.Exact
	children, deflated := samplePages[2].Index.Children, Deflate(entry)
	for i, c := range []struct {
		err  error
		want string
	}{
		{failure(ParseAnswer(swap(new(Answer).Append(nil), "\x02\x01\x01", "\x02\x01\x02"))), "format version 2"},
		{parseAnswer(Answer{Levels: []Level{{Entry: entry, Proof: tree.Proof{Other: new(tree.Leaf)}}}}), "end of the level"},
		{failure(ParseEntry(encodeEntry(Entry{Exact: []Row{rows[1], rows[0]}}))), "rows are out of order"},
		{failure(ParseEntry(encodeEntry(Entry{Wildcard: []Row{rows[0], rows[0]}}))), "rows are out of order"},
		{failure(ParseEntry(swap(entry, "\xa0\x25\x02\x01\x01", "\xa0\x25\x02\x01\x00"))), "empty list is spelled out"},
		{failure(ParseEntry(swap(entry, "\x04\x20\x08", "\x04\x20\x00"))), "nested root"},
		{failure(ParseEntry(swap(entry, "\x01\x04\x20\x08", "\x04\x04\x20\x08"))), "flags field"},
		{parsePage(Page{}), "it is empty"},
		{failure(ParsePage([]byte{0xa3, 0})), "page is missing"},
		{parsePage(Page{Index: &Index{Children: children[:1]}}), "fewer than two children"},
		{parsePage(Page{Index: &Index{Children: slices.Repeat(children[:1], 2)}}), "children are out of order"},
		{failure(ParseCharter(swap(charter, "\x02\x01\x01", "\x02\x01\x02"))), "format version 2"},
		{failure(ParseCharter(swap(charter, "corp", "Corp"))), "plain spelling"},
		{failure(ParseCharter(swap(charter, "corp", "c\x1brp"))), `"c\x1brp.internal"`},
		{failure(ParseCharter(swap(charter, "corp", "zorp"))), "out of order"},
		{failure(ParseCharter(swap(charter, "\x04\x10\x01\x00", "\x04\x10\x02\x00"))), "CAs is cut short or out of order"},
		{failure(ParseCharter(der.Wrap(der.AppendBool(bytes.Clone(charter[2:]), true), 0, der.Sequence))), "end of the charter"},
		{failure(Inflate(deflated[:len(deflated)/2], MaxPage)), "cannot decompress"},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) { wantError(t, c.err, c.want) })
	}
}
