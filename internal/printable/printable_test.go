package printable_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/fpki-go/fpki/internal/printable"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`bücher's "CA" \n �`: `bücher's "CA" \n �`,
		"a\x1b]0;b\a":        `a\x1b]0;b\a`,
		"\u202emoc\r\n":      `\u202emoc\r\n`,
		"\xff\x9b\u009b":     `\xff\x9b\u009b`,
		"a\u00a0b\u2028":     `a\u00a0b\u2028`,
	} {
		if got := printable.Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestShort(t *testing.T) {
	for text, want := range map[string]string{"abcd": "abcd", "abcde": "abcd…", "abcü!": "abcü…", "abc\x1b!": `abc\x1b…`} {
		if got := printable.Short(text, 4); got != want {
			t.Errorf("Short(%q, 4) = %q, want %q", text, got, want)
		}
	}
}

func TestError(t *testing.T) {
	if got := printable.Error(io.EOF); got != io.EOF { //nolint:errorlint // readers compare it so
		t.Errorf("io.EOF became %#v", got)
	}
	if got := printable.Error(fmt.Errorf("a\nb: %w", io.EOF)); got.Error() != `a\nb: EOF` || !errors.Is(got, io.EOF) {
		t.Errorf("got %q", got)
	}
}

func FuzzEscape(f *testing.F) {
	for _, seed := range []string{"bücher's \"CA\"", "a\x1b]0;b\a", "\u202emoc\r\n", "\xff\x9b"} {
		f.Add(seed, uint8(5))
	}
	unsafe := func(s string) bool {
		return !utf8.ValidString(s) || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
	}
	f.Fuzz(func(t *testing.T, text string, limit uint8) {
		whole, short := printable.Escape(text), printable.Short(text, int(limit))
		if unsafe(whole) || !unsafe(text) && whole != text {
			t.Errorf("Escape(%q) = %q", text, whole)
		}
		if unsafe(short) || len(short) >= int(limit)+len(`\U0010ffff…`) || !strings.HasPrefix(whole, strings.TrimSuffix(short, "…")) {
			t.Errorf("Short(%q, %d) = %q", text, limit, short)
		}
	})
}
