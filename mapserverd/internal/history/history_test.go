package history

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

func sample() *Changes {
	a, b, at := []byte("a"), []byte("b"), time.Unix(1800000000, 0).UTC()
	return &Changes{
		Setup:   Setup{a, b, a, [][]byte{a}},
		Logs:    []Log{{a, true, 1, at, 2, at, true, b}},
		Records: []*Record{{policy.ID{1}, at, a, b, true, []string{"example.com"}, [][]byte{a}, []Path{{a, true, [][][]byte{nil, {a, b}}}}}},
		Removed: []policy.ID{{2}},
	}
}

func samplePart(more bool) []byte {
	head := make([]byte, wire.HeadBodySize+68)
	head[0] = wire.Version
	var b bytes.Buffer
	_ = Write(&b, &Revision{Head: head, Part: 1, More: more, Changes: sample().Marshal()}) // a Buffer takes all
	return b.Bytes()
}

func TestChangesRoundTrip(t *testing.T) {
	if got, err := ParseChanges(sample().Marshal()); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestReaderTellsACutFromTheEnd(t *testing.T) {
	whole := append(samplePart(true), samplePart(false)...)
	for n := 1; n <= len(whole); n++ {
		r, want := NewReader(bytes.NewReader(whole[:n])), io.ErrUnexpectedEOF
		if n == len(whole) {
			want = io.EOF
		}
		var err error
		for err == nil {
			_, err = r.Next()
		}
		if !errors.Is(err, want) {
			t.Fatalf("after %d bytes: got %v, want %v", n, err, want)
		}
	}
}

func TestTilePaths(t *testing.T) {
	for path, tile := range map[string]tlog.Tile{
		"/tile/0/x001/234.p/5": {H: 8, L: 0, N: 1234, W: 5},
		"/tile/1/000":          {H: 8, L: 1, W: 256},
		"/tile/entries/008":    {H: 8, L: -1, N: 8, W: 256},
	} {
		for _, spelling := range []string{path, "/" + tile.Path()} {
			if got, err := ParseTilePath(spelling); got != tile || TilePath(tile) != path {
				t.Errorf("%s: got %v, %v and %s", spelling, got, err, TilePath(tile))
			}
		}
	}
}

func TestLost(t *testing.T) {
	c := testca.NewRoot("Root", testca.Options{}).Issue(testca.Spec{Names: []string{"example.com"}})
	publish := func(sequence uint64) [][]byte {
		s, err := policy.Publish(c.ID(), &policy.Policy{WildcardForbidden: &policy.Attribute[bool]{Value: true}}, sequence, c.Key)
		if err != nil {
			t.Fatal(err)
		}
		return [][]byte{s.Marshal()}
	}
	chains := func(first byte) (all [][][]byte) {
		for i := range byte(wire.MaxChains) {
			all = append(all, [][]byte{{first + i}})
		}
		return all
	}
	record := func() *Record {
		return &Record{Certificate: c.Leaf.Raw, Listed: true, Names: []string{"a", "b"}, Statements: publish(2), Paths: []Path{{Anchor: []byte("ca"), Chains: chains(5)}}}
	}
	for i, test := range []struct {
		change func(*Record)
		want   string
	}{
		{func(r *Record) { r.Statements = publish(3) }, ""},
		{func(r *Record) { r.Statements = publish(1) }, "a statement"},
		{func(r *Record) { r.Statements = nil }, "a statement"},
		{func(r *Record) { r.Listed = false }, "its CRL entry"},
		{func(r *Record) { r.Names = r.Names[1:] }, "the name"},
		{func(r *Record) { r.Paths[0].Anchor = nil }, "the CA"},
		{func(r *Record) { r.Paths[0].Chains, r.Paths[0].Cut = chains(4), true }, ""},
		{func(r *Record) { r.Paths[0].Chains = chains(4) }, "a chain"},
		{func(r *Record) { r.Paths[0].Chains, r.Paths[0].Cut = chains(6), true }, "a chain"},
	} {
		next := record()
		test.change(next)
		if got := Lost(record(), next); !strings.HasPrefix(got, test.want) || test.want == "" && got != "" {
			t.Errorf("case %d: got %q, want %q", i, got, test.want)
		}
	}
}

func FuzzChanges(f *testing.F) {
	f.Add(sample().Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := ParseChanges(data); err == nil {
			if again, err := ParseChanges(c.Marshal()); err != nil || !reflect.DeepEqual(c, again) {
				t.Fatalf("they do not come back the same: %v", err)
			}
		}
	})
}

func FuzzReader(f *testing.F) {
	f.Add(samplePart(true))
	f.Fuzz(func(t *testing.T, data []byte) {
		if rev, err := NewReader(bytes.NewReader(data)).Next(); err == nil && !bytes.HasPrefix(data[4:], rev.Marshal()) {
			t.Fatal("a revision has two encodings")
		}
	})
}

func FuzzLog(f *testing.F) {
	f.Add(Checkpoint{Origin: "map/1", Tree: tlog.Tree{N: 3}}.Text())
	f.Add("/tile/entries/x001/002.p/3")
	f.Add(string(AppendBundled(nil, []byte("head"))))
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := ParseCheckpoint(text); err == nil && c.Text() != text {
			t.Error("a checkpoint has two forms")
		}
		if tile, err := ParseTilePath(text); err == nil && TilePath(tile) != text && TilePath(tile) != strings.NewReplacer("tile/8/data", "tile/entries", "tile/8/", "tile/", "tile/data", "tile/entries").Replace(text) {
			t.Errorf("it is read as %v", tile)
		}
		if heads, err := ParseBundle([]byte(text)); err == nil && len(bytes.Join(heads, nil))+2*len(heads) != len(text) {
			t.Error("a bundle has bytes to spare")
		}
	})
}
