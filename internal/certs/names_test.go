package certs_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
)

func TestNames(t *testing.T) {
	c := &x509.Certificate{
		Subject:  pkix.Name{CommonName: "bücher.example"},
		DNSNames: []string{"B.example", "b.example", "*.a.example", "dot.example.", "a..example", "192.0.2.1", "w*.example"},
	}
	if got, want := certs.Names(c), []string{"*.a.example", "b.example", "dot.example", "xn--bcher-kva.example"}; !slices.Equal(got, want) {
		t.Errorf("Names = %q, want %q", got, want)
	}
	if got, want := certs.HostNames(c), []string{"*.a.example", "b.example"}; !slices.Equal(got, want) {
		t.Errorf("HostNames = %q, want %q", got, want)
	}
}

func TestHostNamesAgreeWithGo(t *testing.T) {
	hosts := strings.Fields("example.com a.example.com a.b.example.com a_b.example.com a.-b.example.com a.com")
	for _, pattern := range append(strings.Fields("*.example.com *.EXAMPLE.com *.com * *.*.example.com *.-b.example.com example.com. a*.example.com"), hosts...) {
		c := &x509.Certificate{DNSNames: []string{pattern}}
		for _, host := range hosts {
			got := slices.ContainsFunc(certs.HostNames(c), func(p string) bool { return names.Matches(p, host) })
			if want := c.VerifyHostname(host) == nil; got != want {
				t.Errorf("%q for %q: got %v, but Go says %v", pattern, host, got, want)
			}
		}
	}
}

func TestLabel(t *testing.T) {
	for want, name := range map[string]pkix.Name{
		"A[2JB C":                     {CommonName: " A\x1b[2J\u202eB\u00a0C\n"},
		"Org":                         {CommonName: "\x00", Organization: []string{"Org"}},
		"unnamed":                     {},
		strings.Repeat("é", 63) + "…": {CommonName: strings.Repeat("é", 65)},
	} {
		if got := certs.Label(name); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
