package names

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// scriptMarks are the punctuation that IDNA2008 allows in a label, as parts
	// of Catalan, Hebrew, Tibetan and Japanese words.
	scriptMarks = "\u00b7\u05f3\u05f4\u0f0b\u30fb"
	minusSign   = '\u2212'
)

// Typed is [Normalize] for a name that a person has written. It refuses typographic
// punctuation, such as the curly quotes and dashes of a word processor. Normalize
// encodes those as net/http does, so a rule would protect a name that nobody has.
func Typed(text string) (string, error) {
	if err := checkMarks(text); err != nil {
		return "", err
	}
	return Normalize(text)
}

// TypedPattern is Typed for a name that may begin with "*.".
func TypedPattern(text string) (string, error) {
	if err := checkMarks(text); err != nil {
		return "", err
	}
	return NormalizePattern(text)
}

func checkMarks(text string) error {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return nil // an A-label is meant as it is
	}
	mapped, _ := lookup.ToUnicode(text) // other faults are for Normalize to report
	for _, r := range mapped {
		isMark := r == minusSign || unicode.IsPunct(r) && !strings.ContainsRune(scriptMarks, r)
		if r >= utf8.RuneSelf && isMark {
			return fmt.Errorf("%.300q is not a host name: it has the typographic mark %q: use plain quotes and hyphens", text, r)
		}
	}
	return nil
}
