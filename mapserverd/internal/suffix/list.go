// Package suffix holds the Public Suffix List in a form that can be enumerated
// and published. Call Default or Parse, then List.Fileable to learn whether a
// map files a name and List.Flags for the flags of its entry.
//
// All names are spelled as package names spells them.
package suffix

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/weppos/publicsuffix-go/publicsuffix"

	"github.com/fpki-go/fpki/internal/names"
)

// A List is one version of the Public Suffix List. It never changes.
type List struct {
	version string
	rules   map[string]kind // by the rule's name, less any "*." or "!"
	tlds    map[string]bool

	// An exception rule makes its parent the suffix of all below it.
	aboveException map[string]bool

	// sorted returns the keys of rules. Call it only once all have been added.
	sorted func() []string
}

// A kind is the set of rules about one name.
type kind uint8

const (
	plain     kind = 1 << iota // "name"
	wildcard                   // "*.name"
	exception                  // "!name"

	// The same three bits, shifted this far, stand for the private section.
	privateShift = 3
)

func (k kind) has(rule kind) bool { return k&(rule|rule<<privateShift) != 0 }

// Default returns the list that was current when the program was built. It
// takes about a millisecond, so keep the result.
func Default() *List {
	rules := publicsuffix.DefaultRules()
	l := newList(len(rules))
	l.version = strings.TrimPrefix(publicsuffix.ListVersion, "PSL version ")
	for _, r := range rules {
		switch r.Type {
		case publicsuffix.WildcardType:
			l.add(r.Value, wildcard, r.Private)
		case publicsuffix.ExceptionType:
			l.add(r.Value, exception, r.Private)
		default:
			l.add(r.Value, plain, r.Private)
		}
	}
	return l
}

func newList(size int) *List {
	l := &List{rules: make(map[string]kind, size), tlds: make(map[string]bool), aboveException: make(map[string]bool)}
	l.sorted = sync.OnceValue(func() []string { return slices.Sorted(maps.Keys(l.rules)) })
	return l
}

func (l *List) add(name string, rule kind, private bool) {
	if rule == exception {
		l.aboveException[names.Parent(name)] = true
	}
	if private {
		rule <<= privateShift
	}
	l.rules[name] |= rule
	l.tlds[tld(name)] = true // some, such as za, have no rule of their own
}

func tld(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

// Version names this version of the list, in printable ASCII.
func (l *List) Version() string { return l.version }

// KnownTLD reports whether the list mentions the last label of name.
func (l *List) KnownTLD(name string) bool { return l.tlds[tld(name)] }

// Fileable reports whether a map files certificates for a name or a wildcard.
// It files none for an ICANN suffix, for a wildcard directly under one, or in an
// unknown top-level domain. Privately run suffixes do have certificates.
func (l *List) Fileable(pattern string) bool {
	name, _ := names.CutWildcard(pattern)
	parent := names.Parent(name)
	if parent == "" || !l.KnownTLD(name) {
		return false
	}
	own := l.rules[name]
	return own.has(exception) || own&plain == 0 && l.rules[parent]&wildcard == 0
}

// Flags reports whether exactly this name is a suffix, of either section, and
// whether a wildcard rule makes its children suffixes. For a child that is an
// exception to that rule, its own flags have the last word.
func (l *List) Flags(name string) (isSuffix, childrenAreSuffixes bool) {
	own, parent := l.rules[name], names.Parent(name)
	isSuffix = !own.has(exception) && (own.has(plain) || parent == "" || l.rules[parent].has(wildcard) || l.aboveException[name])
	return isSuffix, own.has(wildcard)
}

// Listed yields, in sorted order, every name of two or more labels whose flags
// a client cannot infer: rules, the parents of wildcard rules, and exceptions.
func (l *List) Listed() iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, name := range l.sorted() {
			if strings.Contains(name, ".") && !yield(name) {
				return
			}
		}
	}
}
