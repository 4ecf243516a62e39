package names

import (
	"slices"
	"testing"
)

func TestWithinAndMatches(t *testing.T) {
	for _, c := range []struct {
		name             string
		within, wildcard bool
	}{
		{"example.com", true, false},
		{"a.example.com", true, true},
		{"a.b.example.com", true, false},
		{"my-example.com", false, false},
		{"example.com.evil.org", false, false},
		{"com", false, false},
	} {
		if got := Within(c.name, "example.com"); got != c.within {
			t.Errorf("Within(%q) = %t", c.name, got)
		}
		if got := Matches("*.example.com", c.name); got != c.wildcard {
			t.Errorf("the wildcard matches %q: %t", c.name, got)
		}
		if got := Matches("example.com", c.name); got != (c.name == "example.com") {
			t.Errorf("the plain name matches %q: %t", c.name, got)
		}
	}
}

func TestPathAndSplit(t *testing.T) {
	for _, c := range []struct {
		name, label, parent string
		path                []string
	}{
		{"com", "com", "", []string{"com"}},
		{"co.uk", "co.uk", "", []string{"co.uk"}},
		{"a.b.example.com", "a", "b.example.com", []string{"example.com", "b.example.com", "a.b.example.com"}},
	} {
		if got := Path(c.name); !slices.Equal(got, c.path) {
			t.Errorf("Path(%q) = %q", c.name, got)
		}
		if label, parent := Split(c.name); label != c.label || parent != c.parent {
			t.Errorf("Split(%q) = %q, %q", c.name, label, parent)
		}
	}
}

func TestIsPublic(t *testing.T) {
	for _, name := range []string{"example.com", "_.com", "a.github.io", "a.co.uk", "a.co.za", "_.za", "a.b.ck", "www.ck", "a.xn--p1ai", "a.in-addr.arpa"} {
		if !IsPublic(name) {
			t.Errorf("%q is not public", name)
		}
	}
	for _, name := range []string{"", "com", "localhost", "a.localhost", "a.internal", "a.b.local", "a.test", "a.example", "a.corp", "a.onion", "a.home.arpa", "192.0.2.1", "::1"} {
		if IsPublic(name) {
			t.Errorf("%q is public", name)
		}
	}
}
