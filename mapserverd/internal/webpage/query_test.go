package webpage

import (
	"net/url"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/names"
)

func TestQuerySpellings(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "",
		" WWW.Example.COM. \n":                   "www.example.com",
		"*.example.com":                          "example.com",
		"_dmarc.example.com":                     "_dmarc.example.com",
		"Bücher.example":                         "xn--bcher-kva.example",
		"例え。jp":                                  "xn--r8jz45g.jp",
		"example.com:8443":                       "example.com",
		"example.com/go?to=https://other.org/":   "example.com",
		"//example.com":                          "example.com",
		"HTTPS://me:pw@Example.com:443/100%?q#f": "example.com",
		"https://bücher.example/":                "xn--bcher-kva.example",
		"https://*.example.com/":                 "example.com",
	} {
		name, box, problem := parseQuery("name=" + url.QueryEscape(text))
		if name != want || box != want || problem != nil {
			t.Errorf("%q gave %q, %q, %+v; want %q", text, name, box, problem, want)
		}
	}
}

func TestBadQueries(t *testing.T) {
	for query, want := range map[string]string{
		"name=192.0.2.1":          "IP address",
		"name=::1":                "IP address",
		"name=https://[::1]:443/": "IP address",
		"name=two+words":          `"two words" is not a host name`,
		"name=a..com":             "not a host name",
		"name=https://":           "not a host name",
		"name=%ff.com":            "not UTF-8",
		"name=%zz":                "garbled",
	} {
		if name, _, problem := parseQuery(query); name != "" || problem == nil || !strings.Contains(problem.Text, want) {
			t.Errorf("%.40q gave %q, %+v; want %q", query, name, problem, want)
		}
	}
}

func FuzzQuery(f *testing.F) {
	for _, seed := range []string{"name=example.com", "name=https://u@b%C3%BCcher.example:1/x", "name=*.a//b", "name=%"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, query string) {
		name, _, problem := parseQuery(query)
		if name == "" {
			return
		}
		if again, err := names.Normalize(name); again != name || err != nil || problem != nil {
			t.Errorf("%q gave %q, %+v, which normalises to %q, %v", query, name, problem, again, err)
		}
	})
}
