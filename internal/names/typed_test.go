package names

import (
	"fmt"
	"strings"
	"testing"
)

func TestTyped(t *testing.T) {
	for _, name := range []string{
		"“example.com”", "‘example.com’", "„example.com“", "«example.com»", "「example.com」", "*.my–site.com",
		"my\u2011site.com", "my\u2212site.com", "a.com、b.com", "•example.com",
	} {
		for _, normalize := range []func(string) (string, error){Typed, TypedPattern} {
			if got, err := normalize(name); got != "" || !strings.Contains(fmt.Sprint(err), "typographic mark") {
				t.Errorf("%q: got %q, %v", name, got, err)
			}
		}
	}
	for _, name := range []string{
		"*.my-site.com", "_a.Bücher.de.", "api。example。com", "ｍｙ－ｓｉｔｅ．com", "col·legi.cat", "ア・イ.jp", "i❤.ws",
		"xn--example-v36c.com",
	} {
		want, _ := NormalizePattern(name)
		if got, err := TypedPattern(name); err != nil || got != want {
			t.Errorf("%q: got %q, %v; want %q", name, got, err, want)
		}
	}
}
