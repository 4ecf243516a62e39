package policy

import (
	"fmt"
	"strings"
	"testing"
)

func TestParseKeyHash(t *testing.T) {
	// The second begins with a slash in base64.
	for _, key := range []KeyHash{HashKey(nil), {0xff, 0xff}} {
		b64 := strings.TrimPrefix(key.String(), "sha256/")
		for _, text := range []string{
			"sha256/" + b64, "sha256//" + b64, " SHA256:" + b64 + "\n", b64, strings.TrimRight(b64, "="),
			fmt.Sprintf("%x", key[:]), "sha256/" + strings.ReplaceAll(fmt.Sprintf("% X", key[:]), " ", ":"),
		} {
			var got KeyHash
			if err := got.UnmarshalText([]byte(text)); err != nil || got != key {
				t.Errorf("%q: got %v, %v", text, got, err)
			}
		}
	}
	const empty = "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU="
	if got := HashKey(nil).String(); got != "sha256/"+empty {
		t.Errorf("got %s", got)
	}
	for _, text := range []string{"", "sha256/", "sha1/" + empty, empty[1:], "A" + empty, strings.Repeat("ab", 31), strings.Repeat("ab", 33)} {
		if got, err := ParseKeyHash(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestIDText(t *testing.T) {
	want := ID{0: 0x3f, 31: 0x9a}
	text, err := want.MarshalText()
	var got ID
	if err != nil || string(text) != "3f"+strings.Repeat("00", 30)+"9a" || got.UnmarshalText(text) != nil || got != want {
		t.Errorf("%s comes back as %v, %v", text, got, err)
	}
	if got.UnmarshalText(text[2:]) == nil {
		t.Error("a short ID is accepted")
	}
}

func FuzzParseKeyHash(f *testing.F) {
	f.Add(HashKey(nil).String())
	f.Add(strings.Repeat("ab:", 31) + "ab")
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := ParseKeyHash(text); err == nil {
			if back, err := ParseKeyHash(key.String()); back != key || err != nil {
				t.Errorf("%v comes back as %v, %v", key, back, err)
			}
		}
	})
}
