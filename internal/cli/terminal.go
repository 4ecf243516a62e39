package cli

import (
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/fpki-go/fpki/internal/printable"
)

// oneLine escapes an error, which may be several joined by line breaks.
func oneLine(text string) string {
	return printable.Escape(strings.ReplaceAll(strings.TrimSpace(text), "\n", "; "))
}

// IsTerminal reports whether w is one.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// TerminalWidth returns the number of columns of w, or 0 if w is no terminal or
// one that cannot redraw a line.
func TerminalWidth(w io.Writer) int {
	f, ok := w.(*os.File)
	if !ok || !IsTerminal(f) || os.Getenv("TERM") == "dumb" {
		return 0
	}
	if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}
