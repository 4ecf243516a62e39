package yamlfile

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode"
)

type sample struct {
	Names   []string
	On      bool
	Count   int
	Cost    float64
	Wait    time.Duration
	Entries []sample
}

func (s *sample) read(v Value) {
	v.Fields(Fields{
		"names": func(v Value) { s.Names = v.Strings() },
		"on":    func(v Value) { s.On = v.Bool() },
		"count": func(v Value) { s.Count = v.Int() },
		"cost":  func(v Value) { s.Cost = v.Float() },
		"wait":  func(v Value) { s.Wait = v.Duration() },
		"entries": func(v Value) {
			for _, item := range v.List() {
				var e sample
				e.read(item)
				s.Entries = append(s.Entries, e)
			}
		},
	})
}

func parse(text string) (s sample, err error) {
	top, err := Parse("f.yaml", []byte(text))
	if err != nil {
		return s, err
	}
	top.Version(1)
	s.read(top)
	return s, top.Err()
}

const v1 = "version: 1\n"

func TestAccepts(t *testing.T) {
	for text, want := range map[string]sample{
		v1 + "names: NO":           {Names: []string{"NO"}},
		v1 + "names: [010, ' a ']": {Names: []string{"010", "a"}},
		v1 + "names: []":           {Names: []string{}},
		v1 + "on: Yes\ncount: '010'\ncost: .5\nwait: 90d": {On: true, Count: 10, Cost: 0.5, Wait: 2160 * time.Hour},
		"\ufeff# caf\xe9\r\n" + v1 + "count: 2\r\n":       {Count: 2},
		"---\n" + v1 + "count: 2\n---\n":                  {Count: 2},
		v1 + "entries: {count: 2}":                        {Entries: []sample{{Count: 2}}},

		v1 + "entries:\n- &a {count: 2, on: true}\n- {count: 3, <<: *a}": {Entries: []sample{{Count: 2, On: true}, {Count: 3, On: true}}},
		"\t{\n\t\"version\":1,\n\t\"names\":[\"a\\/b\\ud83d\\udd12\"]}":  {Names: []string{"a/b🔒"}},
	} {
		if got, err := parse(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ text, wrong, right, want string }{
		{v1 + "%s: a", "name", "names", `2: unknown field "name": did you mean "names"?`},
		{v1 + "%s: a", "zebra", "names", `2: unknown field "zebra": the fields here are cost, count,`},
		{v1 + "entries: {%s}", "count:1", "count: 1", `2: unknown field "count:1": put a space`},
		{v1 + "entries: {%s: 1}", "version", "count", `2: unknown field "version"`},
		{v1 + "count: 1\n%s: 2", "count", "cost", `3: "count" is here twice, first on line 2`},
		{v1 + "entries:\n  - count: 1\n%scost: 2\n", "\t", "    ", "4: the line is indented with a tab"},
		{v1 + "names:\n%s- a\n", "\t", "  ", "3: the line is indented with a tab"},
		{v1 + "entries:\n  - count: 1\n%scost: 2\n", "\u00a0\u00a0\u00a0\u00a0", "    ", "4: the line has a no-break space"},
		{v1 + "entries:\n  - count: 1\n    on: true\n%scost: 2\nwait: 1s\n", "   ", "    ", "5: not valid YAML: did not find expected"},
		{v1 + "\nnames: [%s]\ncount: 1\n", "*", `"*"`, "3: a value that begins with * needs quotes"},
		{v1 + "names:\n- %s\n", "*.example.com", `"*.example.com"`, "3: a value that begins with * needs quotes"},
		{v1 + "names: [a%s\ncount: 1\ncost: 1\n", "", "]", "2: not valid YAML: did not find expected ',' or ']'"},
		{v1 + "count:%s1\ncost: 1\n", "\u00a0", " ", "2: the line has a no-break space"},
		{"%s note\n{\n\"version\": 1}", "//", "#", "1: a comment begins with #"},
		{"%s\n" + v1, "```yaml", "", "1: this is a Markdown fence"},
		{v1 + "names: %s", `"C:\certs"`, `'C:\certs'`, "2: a backslash in double quotes"},
		{"{\n\"version\": 1,\n\"count\": 1%s\n\"cost\": 1\n}", "", ",", "4: not valid JSON"},
		{v1 + "names: %s", "b\xfccher", "bücher", "2: \"b\ufffdcher\" is in an unknown encoding"},
		{v1 + "names: %s", "\x1b", "a", "2: not valid YAML: control characters"},
		{v1 + "names: %s a", "!env", "", `2: the tag "!env"`},
		{v1 + "%s\ncount: 1", "---", "", "3: a second document"},
		{v1 + "names:%s", "", " []", "2: names: the value is missing"},
		{v1 + "names: [%s]", "[a]", "a", "2: names: want text, not a list"},
		{v1 + "entries: [%s]", "a", "{}", `2: entries: want fields`},
		{v1 + "names: [%s]", "“a”", `"“a”"`, "2: names: “a” is in typographic quotes"},
		{v1 + "on: %s", "maybe", "off", `2: on: want true or false, not "maybe"`},
		{v1 + "count: %s", "1.5", "1.0", "2: count: want a whole number"},
		{v1 + "cost: %s", "NaN", "1", "2: cost: want a number"},
		{v1 + "wait: %s", "90", "90s", "2: wait: want a duration with its unit"},
		{v1 + "entries: &a [%s]", "*a", "", "2: values are nested over 32 deep"},
		{"%s", "# nothing", v1, "1: the file is empty"},
		{"%scount: 1", "", v1, `1: the version is missing`},
		{"version: %s", "0", "1", `1: version: there is no version 0`},
		{"%s", "later: 1\nversion: 2", v1, "2: version: the file has version 2, and this program reads up to version 1"},
		{"%s", "-----BEGIN CERTIFICATE-----", v1, " this is a certificate or key"},
		{v1 + "#%s", strings.Repeat(" ", MaxSize), " ", " the file is over the limit"},
	} {
		if _, err := parse(fmt.Sprintf(c.text, c.wrong)); err == nil || !strings.HasPrefix(err.Error(), "f.yaml:"+c.want) {
			t.Errorf("%q with %.30q:\n got %v\nwant f.yaml:%s", c.text, c.wrong, err, c.want)
		}
		if _, err := parse(fmt.Sprintf(c.text, c.right)); err != nil {
			t.Errorf("%q with %q: %v", c.text, c.right, err)
		}
	}
}

func TestAliasBomb(t *testing.T) {
	bomb := func(levels int) string {
		text := v1 + "entries:\n- &a0 {count: 1}\n"
		for i := range levels {
			text += fmt.Sprintf("- &a%d {entries: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 10))
		}
		return text
	}
	if _, err := parse(bomb(3)); err != nil {
		t.Error(err)
	}
	if _, err := parse(bomb(12)); err == nil || !strings.HasPrefix(err.Error(), "f.yaml:9: the file has over 500000 values") {
		t.Errorf("got %v", err)
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{"0": 0, "90d": 2160 * time.Hour, "1d12h": 36 * time.Hour, "0.5d": 12 * time.Hour, "5ms": 5 * time.Millisecond} {
		if got, ok := ParseDuration(text); !ok || got != want {
			t.Errorf("%q: got %v, %t", text, got, ok)
		}
	}
	for _, text := range []string{"", "d", "90", "-1s", "1d-1h", "1h1d", "1d1d", "1y", "106752d", "213504d", "106751d24h"} {
		if got, ok := ParseDuration(text); ok {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{v1 + "entries:\n- &a {count: 2}\n- {<<: [*a], wait: 1d}", `{"version":1,"names":["\u001b"]}`, "a:\n\tb", "&a [*a]", `{"a`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := parse(text); err != nil && (!strings.HasPrefix(err.Error(), "f.yaml:") || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Errorf("the error has no place, or is not escaped: %q", err)
		}
	})
}
