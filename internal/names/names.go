// Package names gives every host name one spelling, and says how names relate.
//
// Call Typed for what a person has written, and Normalize for any other name. The
// functions that relate names expect their spelling: lower case, A-labels, no trailing dot.
package names

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// The limits of DNS, on a name as text and on one of its labels.
const (
	MaxLength = 253
	maxLabel  = 63
)

// ErrIP is the cause when a name turns out to be an IP address.
var ErrIP = errors.New("it is an IP address")

// lookup maps as net/http does before it dials, but leaves the choice of ASCII
// characters to checkLabels: real hosts have underscores and stray hyphens.
var lookup = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// Normalize returns the one spelling of name. It does not allocate for a name
// that is spelled so already.
func Normalize(name string) (string, error) {
	n, err := normalize(name)
	if err != nil {
		if strings.Contains(name, "://") {
			err = errors.New("it is a URL: write the name alone")
		}
		return "", fmt.Errorf("%.300q is not a host name: %w", name, err)
	}
	return n, nil
}

// NormalizePattern is Normalize for a name that may begin with "*.".
func NormalizePattern(pattern string) (string, error) {
	base, wildcard := CutWildcard(pattern)
	n, err := Normalize(base)
	if err != nil || !wildcard {
		return n, err
	}
	if len(n) > MaxLength-len("*.") {
		return "", fmt.Errorf("%.300q is not a host name: it is longer than %d bytes", pattern, MaxLength)
	}
	return "*." + n, nil
}

func normalize(name string) (string, error) {
	if strings.ContainsFunc(name, func(r rune) bool { return r >= 0x80 }) {
		if !utf8.ValidString(name) {
			return "", errors.New("it is not UTF-8") // idna would encode the stray bytes as U+FFFD
		}
		var err error
		if name, err = lookup.ToASCII(name); err != nil {
			return "", err
		}
	}
	name = strings.TrimSuffix(strings.ToLower(name), ".")
	if isIP(name) {
		return "", ErrIP
	}
	return name, checkLabels(name)
}

func isIP(name string) bool {
	if strings.TrimLeft(name, "0123456789.") != "" && !strings.Contains(name, ":") {
		return false // spares the common case an error value
	}
	_, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(name, "["), "]"))
	return err == nil
}

func checkLabels(name string) error {
	if name == "" {
		return errors.New("it is empty")
	}
	if len(name) > MaxLength {
		return fmt.Errorf("it is longer than %d bytes", MaxLength)
	}
	for label := range strings.SplitSeq(name, ".") {
		if label == "" {
			return errors.New("it has an empty label")
		}
		if len(label) > maxLabel {
			return fmt.Errorf("it has a label longer than %d bytes", maxLabel)
		}
		for _, c := range label {
			if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' && c != '_' {
				return fmt.Errorf("it contains %q", c)
			}
		}
	}
	return nil
}
