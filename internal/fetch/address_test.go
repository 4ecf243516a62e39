package fetch

import "testing"

var addresses = map[string]address{
	"127.0.0.1":                         {hostPort: "127.0.0.1:53"},
	"::1":                               {hostPort: "[::1]:53"},
	"[::1]":                             {hostPort: "[::1]:53"},
	"[::1]:5353":                        {hostPort: "[::1]:5353"},
	"LocalHost:1":                       {hostPort: "localhost:1"},
	"TLS://DNS.example./":               {"tls", "dns.example:853", "dns.example", ""},
	"tls://127.0.0.1:1#dns.example":     {"tls", "127.0.0.1:1", "dns.example", ""},
	"quic://[fe80::1%eth0]":             {"quic", "[fe80::1%eth0]:853", "fe80::1", ""},
	"https://dns.example":               {"https", "dns.example:443", "dns.example", "/dns-query"},
	"https://dns.example/":              {"https", "dns.example:443", "dns.example", "/"},
	"https://dns.example/q{?dns}":       {"https", "dns.example:443", "dns.example", "/q"},
	"https://[::1]:1/q?k=v#dns.example": {"https", "[::1]:1", "dns.example", "/q?k=v"},

	":53": {}, "127.0.0.1:": {}, "127.0.0.1:0": {}, "127.0.0.1:65536": {}, "a b": {}, "127.0.0.1#dns.example": {}, "::1%\x1b": {},
	"tls://": {}, "tls:/a": {}, "tls://a/q": {}, "tls://a#": {}, "tls://a@853": {}, "http://a": {}, "udp://a": {}, "https://a/%zz": {},
}

func TestResolverAddress(t *testing.T) {
	for text, want := range addresses {
		if got, err := parseAddress(text); (err != nil) != (want == address{}) || err == nil && got != want {
			t.Errorf("%q: got %#v, %v", text, got, err)
		}
	}
}

func FuzzAddress(f *testing.F) {
	for text := range addresses {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		a, err := parseAddress(text)
		if err != nil {
			return
		}
		if again, err := parseAddress(a.String()); err != nil || again.String() != a.String() {
			t.Errorf("%q reads back as %q, %v", a, again, err)
		}
	})
}
