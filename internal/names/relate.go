package names

import "strings"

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
