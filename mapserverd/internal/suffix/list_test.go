package suffix_test

import (
	"bytes"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

const small = `// VERSION: test 1
// ===BEGIN ICANN DOMAINS===
com
uk
co.uk  the rest of a line is ignored
co.za
*.ck
!www.ck
公司.cn
// ===END ICANN DOMAINS===

// ===BEGIN PRIVATE DOMAINS===
pages.example.com
*.cloud.example.com
// ===END PRIVATE DOMAINS===
`

func parse(t *testing.T, text string) *suffix.List {
	t.Helper()
	l, err := suffix.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestFileable(t *testing.T) {
	l := parse(t, small)
	for want, patterns := range map[bool]string{
		true: "example.com *.example.com a.co.uk a.co.za www.ck *.www.ck a.b.ck a.xn--55qx5d.cn " +
			"pages.example.com *.pages.example.com a.cloud.example.com *.a.cloud.example.com",
		false: "com *.com co.uk *.co.uk co.za za b.ck *.b.ck *.ck xn--55qx5d.cn corp.internal localhost",
	} {
		for pattern := range strings.FieldsSeq(patterns) {
			if l.Fileable(pattern) != want {
				t.Errorf("Fileable(%q) = %v", pattern, !want)
			}
		}
	}
	if !l.KnownTLD("a.za") || l.KnownTLD("com.internal") {
		t.Error("KnownTLD must go by the last label, with or without a rule of its own")
	}
}

func TestFlagsAndListed(t *testing.T) {
	l := parse(t, small)
	for name, want := range map[string][2]bool{
		"com": {true, false}, "example.com": {}, "co.uk": {true, false}, "a.co.uk": {},
		"ck": {true, true}, "b.ck": {true, false}, "www.ck": {}, "a.b.ck": {},
		"pages.example.com": {true, false}, "cloud.example.com": {false, true}, "a.cloud.example.com": {true, false},
	} {
		if is, children := l.Flags(name); [2]bool{is, children} != want {
			t.Errorf("Flags(%q) = %v, %v; want %v", name, is, children, want)
		}
	}
	want := strings.Fields("cloud.example.com co.uk co.za pages.example.com www.ck xn--55qx5d.cn")
	if got := slices.Collect(l.Listed()); !slices.Equal(got, want) {
		t.Errorf("Listed = %q, want %q", got, want)
	}
}

func TestDefaultSurvivesMarshal(t *testing.T) {
	l := suffix.Default()
	again := parse(t, string(l.Marshal()))
	if l.Version() == "" || again.Version() != l.Version() || !bytes.Equal(again.Marshal(), l.Marshal()) {
		t.Errorf("version %q came back as %q, or its rules changed", l.Version(), again.Version())
	}
	if l.Fileable("*.co.uk") || !l.Fileable("*.github.io") {
		t.Error("the ICANN and private sections are mixed up")
	}
}

// registrable finds the name one label below the longest suffix, by flags alone.
func registrable(l *suffix.List, name string) string {
	for below := ""; name != ""; below, name = name, names.Parent(name) {
		if is, _ := l.Flags(name); is {
			return below
		}
	}
	return ""
}

func TestPublishedCases(t *testing.T) {
	read := func(name string) string {
		data, err := os.ReadFile(testenv.Data(t, "psl/"+name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	cases := regexp.MustCompile(`(?m)^checkPublicSuffix\('(.*)', (?:null|'(.*)')\);`).FindAllStringSubmatch(read("test_psl.txt"), -1)
	if len(cases) < 70 {
		t.Fatalf("found only %d cases", len(cases))
	}
	for _, l := range []*suffix.List{parse(t, read("public_suffix_list.dat")), suffix.Default()} {
		for _, c := range cases {
			name, _ := names.Normalize(c[1]) // what is no name has no registrable part
			want, _ := names.Normalize(c[2])
			if got := registrable(l, name); got != want {
				t.Errorf("list %s: %q gives %q, want %q", l.Version(), c[1], got, want)
			}
		}
	}
}
