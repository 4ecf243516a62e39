package certs

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"strings"
	"unicode"

	"github.com/fpki-go/fpki/internal/names"
)

// Names returns the patterns that c mentions in its subject alternative names
// and its common name, such as "a.example.com" and "*.example.com": normalised,
// sorted and distinct. What is no host name is left out.
func Names(c *x509.Certificate) []string {
	patterns := make([]string, 0, len(c.DNSNames)+1)
	for _, name := range c.DNSNames {
		if pattern, err := names.NormalizePattern(name); err == nil {
			patterns = append(patterns, pattern)
		}
	}
	if cn := c.Subject.CommonName; cn != "" && !slices.Contains(c.DNSNames, cn) {
		if pattern, err := names.NormalizePattern(cn); err == nil {
			patterns = append(patterns, pattern)
		}
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}

// HostNames returns those of the Names that c.VerifyHostname honours for a
// normalised name. It ignores the common name, and repairs nothing but case.
//
// One case cannot be put in a pattern: VerifyHostname lets no wildcard stand for
// a label that begins with a hyphen.
func HostNames(c *x509.Certificate) []string {
	patterns := make([]string, 0, len(c.DNSNames))
	for _, name := range c.DNSNames {
		pattern, err := names.NormalizePattern(name)
		if err != nil || len(pattern) != len(name) || !strings.EqualFold(pattern, name) {
			continue
		}
		// Go takes a pattern with a leading hyphen literally, star and all.
		if _, wildcard := names.CutWildcard(pattern); wildcard && strings.Contains(pattern, ".-") {
			continue
		}
		patterns = append(patterns, pattern)
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}

// maxLabel is the most characters in a Label: X.509's bound on a common name.
const maxLabel = 64

// Label returns a short name that is safe to print: the common name, else the
// organization, else "unnamed". It has no control or invisible characters.
func Label(name pkix.Name) string {
	for _, s := range append([]string{name.CommonName}, name.Organization...) {
		if label := visible(s); label != "" {
			return label
		}
	}
	return "unnamed"
}

func visible(s string) string {
	s = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Zs, r):
			return ' '
		case unicode.IsPrint(r):
			return r
		}
		return -1
	}, s))
	if runes := []rune(s); len(runes) > maxLabel {
		return string(runes[:maxLabel-1]) + "…"
	}
	return s
}
