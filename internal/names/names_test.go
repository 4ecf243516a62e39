package names

import (
	"errors"
	"strings"
	"testing"
)

func TestNormalize(t *testing.T) {
	longest := strings.Repeat(strings.Repeat("a", 63)+".", 3) + strings.Repeat("a", 61)
	for name, want := range map[string]string{
		"API.Example.com.":      "api.example.com",
		"Bücher.example.com":    "xn--bcher-kva.example.com",
		"bu\u0308cher.example":  "xn--bcher-kva.example",
		"XN--BCHER-KVA.de":      "xn--bcher-kva.de",
		"api。example。com。":      "api.example.com",
		"ｅｘａｍｐｌｅ.com":           "example.com",
		"faß.de":                "xn--fa-hia.de",
		"_a.r3---sn-.bücher.de": "_a.r3---sn-.xn--bcher-kva.de",
		"localhost":             "localhost",
		"1.2.3.4.example":       "1.2.3.4.example",
		longest + ".":           longest,
	} {
		if got, err := Normalize(name); got != want || err != nil {
			t.Errorf("Normalize(%q) = %q, %v; want %q", name, got, err, want)
		}
	}
	for _, name := range []string{
		"", ".", "a..com", ".a.com", "a.com..", "a b.com", "a.com:443", "*.a.com", "a\x00.com", "\xff.com", "\u00ad",
		longest + "a", strings.Repeat("a", 64) + ".com",
	} {
		if got, err := Normalize(name); err == nil || errors.Is(err, ErrIP) {
			t.Errorf("Normalize(%q) = %q, %v", name, got, err)
		}
	}
	for _, name := range []string{"192.0.2.1", "192.0.2.1.", "１９２.0.2.1", "::1", "[2001:DB8::A]", "fe80::1%eth0"} {
		if _, err := Normalize(name); !errors.Is(err, ErrIP) {
			t.Errorf("Normalize(%q): %v", name, err)
		}
	}
}

func TestNormalizePattern(t *testing.T) {
	tooLong := "*." + strings.Repeat("a.", 125) + "aa"
	for pattern, want := range map[string]string{
		"*.Bücher.de.": "*.xn--bcher-kva.de", "A.de": "a.de", tooLong[:MaxLength]: tooLong[:MaxLength],
		"*": "", "*.": "", "*.*.de": "", "a*.de": "", "a.*.de": "", tooLong: "",
	} {
		if got, err := NormalizePattern(pattern); got != want || (err != nil) != (want == "") {
			t.Errorf("NormalizePattern(%q) = %q, %v; want %q", pattern, got, err, want)
		}
	}
}

func TestTheUsualCallsDoNotAllocate(t *testing.T) {
	for _, name := range []string{"api.example.com", "a.github.io", "db.internal", "host1", "a.co.za"} {
		if n := testing.AllocsPerRun(10, func() {
			normal, _ := Normalize(name)
			IsPublic(normal)
		}); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func FuzzNormalize(f *testing.F) {
	for _, seed := range []string{"API.Example.com.", "bücher。de", "[::1]", "xn--a.ü", "a_b.1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		normal, err := Normalize(name)
		if err != nil {
			return
		}
		if again, err := Normalize(normal); again != normal || err != nil {
			t.Errorf("%q gives %q, and then %q, %v", name, normal, again, err)
		}
		if path := Path(normal); path[len(path)-1] != normal || !Within(normal, path[0]) {
			t.Errorf("Path(%q) = %q", normal, path)
		}
	})
}
