package suffix_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

func TestParseTakesWindowsText(t *testing.T) {
	got := parse(t, "\ufeff"+strings.ReplaceAll(small, "\n", "\r\n"))
	if got.Version() != "test 1" || !bytes.Equal(got.Marshal(), parse(t, small).Marshal()) {
		t.Errorf("got\n%s", got.Marshal())
	}
}

func TestUnversionedListIsNamedByItsRules(t *testing.T) {
	_, text, _ := strings.Cut(small, "\n")
	version := parse(t, text).Version()
	if parse(t, "// a comment\n"+text).Version() != version || parse(t, strings.Replace(text, "co.za", "ac.za", 1)).Version() == version {
		t.Errorf("version %q must change with the rules and nothing else", version)
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for want, text := range map[string]string{
		"no rules":                      "",
		"cut short":                     small[:strings.Index(small, "// ===END PRIVATE")],
		"line 1 of the suffix list":     "com\n" + small,
		"line 6 of the suffix list":     strings.Replace(small, "co.za", "co..za", 1),
		"is out of place":               strings.Replace(small, "END ICANN", "END PRIVATE", 1),
		"characters of printable ASCII": strings.Replace(small, "test 1", "a\x1bb", 1),
	} {
		if _, err := suffix.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(small))
	f.Fuzz(func(t *testing.T, text []byte) {
		l, err := suffix.Parse(text)
		if err == nil && !bytes.Equal(parse(t, string(l.Marshal())).Marshal(), l.Marshal()) {
			t.Errorf("the list changes when read again:\n%s", l.Marshal())
		}
	})
}
