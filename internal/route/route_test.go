package route

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

const zone Zone = "map.example.net"

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	os.Exit(m.Run())
}

func TestSpelling(t *testing.T) {
	for _, c := range []struct {
		q         Question
		path, dns string
	}{
		{Question{Kind: Charter}, "/v1/charter", "_charter"},
		{Question{Kind: Blob, Hash: wire.Hash{0xff}}, "/v1/blob/ff" + strings.Repeat("0", 62), "_b74" + strings.Repeat("a", 50)},
		{Question{Kind: Answer, Name: "www.example.com"}, "/v1/answer/www.example.com", "_nwww_example_com"},
		{Question{Kind: Answer, Name: "_charter.example.com"}, "/v1/answer/_charter.example.com", "_charter.example.com"},
		{Question{Kind: Answer, Name: "_charter"}, "/v1/answer/_charter", "_charter._e"},
		{Question{Kind: Answer, Name: "a._e"}, "/v1/answer/a._e", "a._e._e"},
	} {
		dns := c.dns + "." + string(zone)
		if path, spelled := c.q.Path(), zone.Spell(c.q); path != c.path || !slices.Equal(spelled, []string{dns}) {
			t.Errorf("%+v is spelled %s and %q", c.q, path, spelled)
		}
		if q, err := ParsePath(c.path); q != c.q || err != nil {
			t.Errorf("%s reads as %+v, %v", c.path, q, err)
		}
		if q, ok := zone.Parse(dns); q != c.q || !ok {
			t.Errorf("%s reads as %+v, %v", dns, q, ok)
		}
	}
}

func TestNamesThatAskNothing(t *testing.T) {
	alias := "_a" + strings.Repeat("b", 25) + "a"
	if _, ok := zone.Parse("www." + alias + ".map.example.net"); !ok {
		t.Error("a name under an alias asks nothing")
	}
	for _, prefix := range []string{"", "x", "_.", "_e.", "_n.", "_na__b.", "_b.", "_baaaa.", "a._charter.", "a._nb_c.", alias + ".", "*.example.com.", "10.0.0.1."} {
		if q, ok := zone.Parse(prefix + string(zone)); ok {
			t.Errorf("%q asks %+v", prefix, q)
		}
	}
}

func TestParseZone(t *testing.T) {
	testenv.Stated(t, "A map's DNS zone", MaxZone)
	defer testenv.Cap(t, 1<<20)()
	longest := strings.Repeat("z", 50) + "." + strings.Repeat("z", 49)
	if z, err := ParseZone(strings.ToUpper(longest) + "."); string(z) != longest || err != nil {
		t.Errorf("got %q, %v", z, err)
	}
	for _, bad := range []string{longest + "z", "", "a..b", "127.0.0.1"} {
		if _, err := ParseZone(bad); err == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}

// entries is a Map whose answer is the name that it was asked for.
type entries struct {
	Map
	deepest string // it and its ancestors have entries
}

func (entries) AppendAnswer(b []byte, name string) ([]byte, error) { return append(b, name...), nil }

func (e entries) Alias(alias [16]byte) (string, error) {
	for name := e.deepest; len(name) >= AliasFrom; name = names.Parent(name) {
		if Alias(name) == alias {
			return name, nil
		}
	}
	return "", ErrNotFound
}

func TestEveryNameGetsItsAnswerOrAnAncestorsAbsence(t *testing.T) {
	label := rapid.Custom(func(t *rapid.T) string {
		return rapid.SampledFrom([]string{"a", "_", "1a", "_e", "_n"}).Draw(t, "start") +
			strings.Repeat("x", rapid.OneOf(rapid.IntRange(0, 61), rapid.IntRange(59, 61)).Draw(t, "length"))
	})
	rapid.Check(t, func(t *rapid.T) {
		z := Zone("z." + strings.Repeat("z", 49) + "." + strings.Repeat("z", 48))
		if rapid.Bool().Draw(t, "short zone") {
			z = zone
		}
		name := strings.Join(rapid.SliceOfN(label, 12, 12).Draw(t, "labels"), ".")
		for len(name) > names.MaxLength {
			name = names.Parent(name)
		}
		for ; name != ""; name = names.Parent(name) {
			for deepest := name; deepest != ""; deepest = names.Parent(deepest) {
				got := follow(t, z, name, NewResponder(entries{deepest: deepest}))
				if absent := !names.Within(deepest, got); got != name && (!names.Within(name, got) || !absent || !strings.Contains(got, ".")) {
					t.Fatalf("%s got the answer for %s, with entries down to %s", name, got, deepest)
				}
			}
		}
	})
}

func follow(t *rapid.T, z Zone, name string, r *Responder) string {
	for _, spelled := range z.Spell(Question{Kind: Answer, Name: name}) {
		q, ok := z.Parse(spelled)
		if !ok || !isPlain(spelled) {
			t.Fatalf("%s is spelled %s, which asks nothing", name, spelled)
		}
		if reply, err := r.Append(nil, q); err == nil {
			return string(reply)
		}
	}
	t.Fatalf("%s got no answer", name)
	return ""
}

func TestNoticeIsNothingElse(t *testing.T) {
	for _, n := range notices {
		text := []byte(Notice(fmt.Errorf("wrapped: %w", n.err)))
		if err := ParseNotice(text); !errors.Is(err, n.err) {
			t.Errorf("%q reads as %v", text, err)
		}
		if text[0] == 0x30 || text[0]>>1&3 != 3 {
			t.Errorf("%q could begin an answer or a DEFLATE stream", text)
		}
	}
	if Notice(errors.New("other")) != "" || ParseNotice(nil) != nil {
		t.Error("there is a notice for nothing")
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"/v1/answer/Bücher.example.", "/v1/charter", "/v1/blob/00", "_na_b", "a._e", "_charter", "_b" + strings.Repeat("a", 52)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if q, err := ParsePath(s); err == nil {
			if again, err := ParsePath(q.Path()); again != q || err != nil {
				t.Errorf("%+v comes back as %+v, %v", q, again, err)
			}
		}
		if q, ok := zone.Parse(s + "." + string(zone)); ok && q.under == [16]byte{} {
			if spelled := zone.Spell(q); len(spelled) == 1 {
				if again, _ := zone.Parse(spelled[0]); again != q {
					t.Errorf("%+v comes back as %+v", q, again)
				}
			}
		}
	})
}
