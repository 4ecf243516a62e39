package wire

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/policy"
)

var (
	sampleEntry = Entry{
		Exact: []Row{
			{CA: policy.KeyHash{1}, LastExpiry: day, Policies: List{1, Hash{2}}, Certificates: List{100_000, Hash{3}}, Revocations: List{2, Hash{4}}},
			{CA: policy.KeyHash{5}, LastExpiry: day, Revocations: List{1, Hash{6}}},
		},
		Wildcard: []Row{{CA: policy.KeyHash{1}, LastExpiry: day, Certificates: List{1, Hash{7}}}},
		Suffix:   true,
		Nested:   tree.Hash{8},
	}
	sampleMember = Member{
		Certificate: []byte("leaf"), Signer: []byte("signer"), Anchor: []byte("anchor"),
		Chains:     [][][]byte{nil, {[]byte("issuer"), []byte("above")}},
		Statements: [][]byte{[]byte("statement")}, Partial: true,
	}
	samplePages = []*Page{
		{Members: []Member{sampleMember, {Certificate: []byte{}, Signer: []byte{}, Anchor: []byte{}, Chains: [][][]byte{nil}, Listed: true}}},
		{Revocations: []Revocation{{ID: policy.ID{1}, Listed: true}, {ID: policy.ID{2}, Statements: [][]byte{[]byte("statement")}}}},
		{Index: &Index{Prefix: []byte("ab"), Children: []Child{{'c', day, Hash{1}}, {'m', day, Hash{2}}, {0xff, day, Hash{3}}}}},
	}
	sampleCharter = &Charter{
		Salt: salt, Public: true, Names: []string{"corp.internal", "example.test"}, CAs: []CAPrefix{{1}, {2}},
		Interval: 1500 * time.Millisecond, Logs: 3, Since: day, Annex: Hash{4},
	}
	sampleAnnex = &Annex{
		SuffixVersion: "2025-01-15", SuffixList: Hash{1}, CAs: []AnnexCA{{policy.KeyHash{2}, "Corp Root"}},
		Logs: []AnnexLog{{Key: []byte("key"), URL: "https://log.example/", Tiled: true, Operator: "Logs", Start: 5, Since: day}},
	}
)

func encodeEntry(e Entry) []byte { return e.Append(nil) }

func encodeMember(m Member) []byte { return m.Append(nil) }

func encodePage(p *Page) (b []byte) {
	if p.Index != nil {
		return p.Index.Marshal()
	}
	kind := MemberItems
	for _, m := range p.Members {
		b = m.Append(b)
	}
	for _, r := range p.Revocations {
		b, kind = r.Append(b), RevocationItems
	}
	return ItemPage(kind, b)
}

// fuzzFormat checks that the samples come back whole and not when cut short, and
// then that whatever parses has just one encoding.
func fuzzFormat[T any](f *testing.F, encode func(T) []byte, parse func([]byte) (T, error), samples ...T) {
	for _, sample := range samples {
		b := encode(sample)
		if got, err := parse(b); err != nil || !reflect.DeepEqual(got, sample) {
			f.Fatalf("%v came back as %v, %v", sample, got, err)
		}
		for i := range b {
			if _, err := parse(b[:i]); err == nil {
				f.Fatalf("%d of the bytes of %v pass", i, sample)
			}
		}
		f.Add(b)
		f.Add(append(bytes.Clone(b), 0))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if v, err := parse(b); err == nil && !bytes.Equal(encode(v), b) {
			t.Fatalf("%x is a second encoding of %x", b, encode(v))
		}
	})
}

func FuzzEntry(f *testing.F) {
	fuzzFormat(f, encodeEntry, ParseEntry, sampleEntry, Entry{}, Entry{ChildSuffixes: true})
}

func FuzzMember(f *testing.F) { fuzzFormat(f, encodeMember, ParseMember, sampleMember) }

func FuzzPage(f *testing.F) { fuzzFormat(f, encodePage, ParsePage, samplePages...) }

func FuzzCharter(f *testing.F) {
	fuzzFormat(f, (*Charter).Marshal, ParseCharter, sampleCharter, &Charter{})
}

func FuzzAnnex(f *testing.F) { fuzzFormat(f, (*Annex).Marshal, ParseAnnex, sampleAnnex, &Annex{}) }

func FuzzInflate(f *testing.F) {
	f.Add([]byte(nil))
	f.Add(Deflate(make([]byte, 5000)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if blob, err := Inflate(b, 1000); err == nil && len(blob) > 1000 {
			t.Fatalf("inflated to %d bytes", len(blob))
		}
		if blob, err := Inflate(Deflate(b), len(b)); err != nil || !bytes.Equal(blob, b) {
			t.Fatalf("%x came back as %x, %v", b, blob, err)
		}
	})
}

// Roots depend on these bytes, which are written from the comments on the types.
func TestEntryLayout(t *testing.T) {
	zeros := strings.Repeat("00", 31)
	want := "305a" + "3000" + "3051" + "304f" + "042001" + zeros + "02046786fa80" + "a125" + "020101" + "042007" + zeros + "020102" + "0400"
	if got := hex.EncodeToString(encodeEntry(Entry{Wildcard: sampleEntry.Wildcard, ChildSuffixes: true})); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestIndexUnder(t *testing.T) {
	x := samplePages[2].Index
	for prefix, want := range map[string]string{
		"": "cm\xff", "a": "cm\xff", "ab": "cm\xff", "b": "", "acc": "", "abb": "",
		"abc": "c", "ablz": "c", "abm": "m", "ab\xfe": "m", "ab\xff": "\xff",
	} {
		var got []byte
		for _, c := range x.Under([]byte(prefix)) {
			got = append(got, c.First)
		}
		if string(got) != want {
			t.Errorf("Under(%q) = %q, want %q", prefix, got, want)
		}
	}
}

func TestMemberKey(t *testing.T) {
	key, id := policy.KeyHash{1, 2, 3, 4, 5, 6, 7, 8, 9}, policy.ID{10}
	want := append([]byte{2, 1, 2, 3, 4, 5, 6, 7, 8}, id[:]...)
	if got := MemberKey(Revoked, key, id); !bytes.Equal(got, want) || len(got) != MemberKeySize {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestCharterScope(t *testing.T) {
	c := must(ParseCharter((&Charter{Names: []string{"example.com", "corp.internal", "example.com"}, CAs: []CAPrefix{{2}, {1}, {2}}}).Marshal()))
	for name, want := range map[string][2]bool{ // as it is, and if public
		"example.com": {true, true}, "a.b.example.com": {true, true}, "db.corp.internal": {true, true},
		"my-example.com": {false, true}, "other.internal": {}, "com": {},
	} {
		for i := range want {
			if c.Public = i == 1; c.Covers(name) != want[i] {
				t.Errorf("Covers(%s) is not %v with Public %v", name, want[i], c.Public)
			}
		}
	}
	if !c.Supports(policy.KeyHash{1}) || !c.Supports(policy.KeyHash{2}) || c.Supports(policy.KeyHash{0: 1, 7: 1}) {
		t.Errorf("Supports does not follow %x", c.CAs)
	}
}

func TestHashText(t *testing.T) {
	h := Sum(nil)
	var got Hash
	if err := got.UnmarshalText(must(h.MarshalText())); err != nil || got != h || !strings.HasPrefix(h.String(), "e3b0c442") {
		t.Errorf("%v came back as %v, %v", h, got, err)
	}
	for _, text := range []string{"", h.String()[2:], h.String() + "00", "x" + h.String()[1:]} {
		wantError(t, got.UnmarshalText([]byte(text)), "is not a hash")
	}
}
