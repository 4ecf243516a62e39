package webpage

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
)

// maxQuery leaves room for a long URL, encoded once more.
const maxQuery = 8 << 10

// parseQuery returns the name that was asked for, or "" if none was, and the text
// to leave in the search box.
func parseQuery(rawQuery string) (name, text string, p *problem) {
	bad := func(format string, args ...any) *problem {
		return &problem{code: http.StatusBadRequest, Title: "That is not a name to search for", Text: fmt.Sprintf(format, args...)}
	}
	if len(rawQuery) > maxQuery {
		return "", "", bad("The search is longer than %d bytes.", maxQuery)
	}
	values, err := url.ParseQuery(rawQuery)
	if text = strings.TrimSpace(values.Get("name")); text == "" {
		if err != nil {
			return "", "", bad("The address of this page is garbled: %v.", err)
		}
		return "", "", nil
	}
	switch name, err = hostOf(text); {
	case errors.Is(err, names.ErrIP):
		return "", printable.Escape(text), bad("It is an IP address, and a map holds certificates by host name only.")
	case err != nil:
		return "", printable.Escape(text), bad("%v.", err)
	}
	return name, name, nil
}

// hostOf takes a name in any spelling, a wildcard, or a URL with or without its scheme.
func hostOf(text string) (string, error) {
	pattern, err := names.NormalizePattern(text)
	if err != nil && !errors.Is(err, names.ErrIP) {
		if before, _, found := strings.Cut(text, "//"); !found || strings.ContainsAny(before, "/?#") {
			text = "//" + text
		}
		// Only the host matters, so a stray % further on is no fault.
		start := strings.Index(text, "//") + len("//")
		if end := strings.IndexAny(text[start:], "/?#"); end >= 0 {
			text = text[:start+end]
		}
		if u, urlErr := url.Parse(text); urlErr == nil && u.Hostname() != "" {
			pattern, err = names.NormalizePattern(u.Hostname())
		}
	}
	name, _ := names.CutWildcard(pattern)
	return name, err
}
