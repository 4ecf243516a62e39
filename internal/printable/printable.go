// Package printable makes text from certificates, servers and files safe for a
// terminal or a line of a log.
package printable

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Is reports whether text is UTF-8 with no control or invisible character, and no
// space but the plain one.
func Is(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) })
}

// Escape writes all that [Is] objects to as Go's escapes. Backslashes stay as they
// are, so text that passes through several layers is escaped only once.
func Escape(text string) string { return Short(text, math.MaxInt) }

// Short is Escape for text of any length. Once it has written limit bytes, "…"
// stands for the rest.
func Short(text string, limit int) string {
	var b strings.Builder
	for len(text) > 0 {
		if b.Len() >= limit {
			b.WriteString("…")
			break
		}
		_, size := utf8.DecodeRuneInString(text)
		char := text[:size]
		if !Is(char) {
			quoted := strconv.Quote(char)
			char = quoted[1 : len(quoted)-1]
		}
		b.WriteString(char)
		text = text[size:]
	}
	return b.String()
}

// Error returns err with its text escaped. An error that needs none is returned as
// it is, so io.EOF stays itself.
func Error(err error) error {
	if err == nil || Is(err.Error()) {
		return err
	}
	return Brief(err, math.MaxInt)
}

// Brief wraps err, which is not nil, in an error with its text as [Short] gives it.
func Brief(err error, limit int) error { return &escaped{Short(err.Error(), limit), err} }

type escaped struct {
	text  string
	cause error
}

func (e *escaped) Error() string { return e.text }
func (e *escaped) Unwrap() error { return e.cause }
