package names

import (
	"strings"

	"golang.org/x/net/publicsuffix"
)

// Parent returns name less its first label, or "" for a single label.
func Parent(name string) string {
	_, parent, _ := strings.Cut(name, ".")
	return parent
}

// Within reports whether name is domain or lies below it, by whole labels.
func Within(name, domain string) bool {
	rest, ok := strings.CutSuffix(name, domain)
	return ok && (rest == "" || rest[len(rest)-1] == '.')
}

// CutWildcard splits "*.example.com" into "example.com" and true.
func CutWildcard(pattern string) (base string, wildcard bool) {
	return strings.CutPrefix(pattern, "*.")
}

// Matches reports whether a certificate for pattern covers name.
func Matches(pattern, name string) bool {
	if base, wildcard := CutWildcard(pattern); wildcard {
		return base == Parent(name)
	}
	return pattern == name
}

// Path lists the names whose entries lie on the way to name's, from the top:
// for "a.b.example.com" they are "example.com", "b.example.com" and the name.
func Path(name string) []string {
	path := make([]string, max(strings.Count(name, "."), 1))
	for i := len(path) - 1; i >= 0; i-- {
		path[i], name = name, Parent(name)
	}
	return path
}

// Split returns the name whose nested tree holds name's entry, and the label
// that keys it there. In the top tree the parent is "" and the label is name.
func Split(name string) (label, parent string) {
	label, parent, _ = strings.Cut(name, ".")
	if !strings.Contains(parent, ".") {
		return name, ""
	}
	return label, parent
}

// IsPublic reports whether name lies under a top-level domain of the public
// DNS. Single labels and names under .internal, .local or .test do not.
func IsPublic(name string) bool {
	dot := strings.LastIndexByte(name, '.')
	if dot < 0 || name[dot+1:] == "onion" || Within(name, "home.arpa") {
		return false // the list has these two, but DNS must not be asked about them
	}
	// The name's own suffix may be privately run, and some top-level domains are
	// listed only by a wildcard or by their second level, so ask in three ways.
	if _, icann := publicsuffix.PublicSuffix("_._" + name[dot:]); icann {
		return true
	}
	suffix, icann := publicsuffix.PublicSuffix(name)
	return icann || strings.Contains(suffix, ".")
}
