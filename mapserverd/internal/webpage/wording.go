package webpage

import (
	"crypto/x509/pkix"
	"html/template"
	"strconv"
	"time"

	"golang.org/x/net/idna"

	"github.com/fpki-go/fpki/internal/certs"
)

func wording() template.FuncMap {
	return template.FuncMap{
		"date":    func(t time.Time) string { return t.UTC().Format(time.DateOnly) },
		"stamp":   func(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" },
		"ago":     ago,
		"count":   count,
		"counted": func(n int, noun string) string { return count(uint64(n), noun) },
		"number":  number,
		"label":   label,
		"some":    some,
		"unicode": unicodeName,
	}
}

// label treats an outsider's text as a CA's name is treated: it is cut short, and
// loses the characters that hide or reorder others.
func label(text string) string { return certs.Label(pkix.Name{CommonName: text}) }

// unicodeName returns "" for a name that has no other spelling.
func unicodeName(name string) string {
	if u, err := idna.Display.ToUnicode(name); err == nil && u != name {
		return u
	}
	return ""
}

func number(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func count(n uint64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

func ago(now, then time.Time) string {
	switch age := now.Sub(then); {
	case age < -time.Minute:
		return "ahead of the map’s clock"
	case age < time.Second:
		return "just now"
	case age < 2*time.Minute:
		return count(uint64(age/time.Second), "second") + " ago"
	case age < 2*time.Hour:
		return count(uint64(age/time.Minute), "minute") + " ago"
	case age < 2*day:
		return count(uint64(age/time.Hour), "hour") + " ago"
	default:
		return count(uint64(age/day), "day") + " ago"
	}
}
