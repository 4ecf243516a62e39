package ccadb

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Name turns a CA's title into a name for a trust package, of a-z, 0-9 and "-":
// "Disig, a.s." becomes "disig-a-s". Rules refer to these names, so a name depends
// on the title alone, and must never change.
func Name(title string) string {
	plain := strings.Map(func(r rune) rune {
		switch r = unicode.ToLower(r); {
		case 'a' <= r && r <= 'z', '0' <= r && r <= '9':
			return r
		case unicode.Is(unicode.Mn, r):
			return -1
		}
		return ' '
	}, norm.NFKD.String(title))
	if words := strings.Fields(plain); len(words) > 0 {
		return strings.Join(words, "-")
	}
	return fmt.Sprintf("ca-%.4x", sha256.Sum256([]byte(title)))
}
