package names

import "testing"

func TestCheckTyped(t *testing.T) {
	for _, name := range []string{
		"“example.com”", "‘example.com’", "„example.com“", "«example.com»", "「example.com」", "*.my–site.com",
		"my\u2011site.com", "my\u2212site.com", "a.com、b.com", "•example.com",
	} {
		if CheckTyped(name) == nil {
			t.Errorf("%q passes", name)
		}
	}
	for _, name := range []string{
		"*.my-site.com", "_a.Bücher.de.", "api。example。com", "ｍｙ－ｓｉｔｅ．com", "col·legi.cat", "ア・イ.jp", "i❤.ws",
		"xn--example-v36c.com",
	} {
		if err := CheckTyped(name); err != nil {
			t.Error(err)
		}
	}
}
