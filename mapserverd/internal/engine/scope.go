package engine

import (
	"slices"

	"github.com/fpki-go/fpki/internal/names"
)

// Files reports whether the map files certificates for a normalised name or
// wildcard. It is for admit.Config.
//
// A map files the names in its charter, and those above them whose policies they
// may inherit. It files nothing for an ICANN suffix, or in an unknown top-level
// domain, unless it was given that name, and nothing outside its shard.
func (e *Engine) Files(pattern string) bool { return e.setup.files(pattern) }

func (s *setup) files(pattern string) bool {
	name, _ := names.CutWildcard(pattern)
	if !s.charter.Shard.Holds(name) {
		return false
	}
	if s.suffixes.Fileable(pattern) {
		return s.reaches(name)
	}
	if s.suffixes.KnownTLD(name) {
		return s.named(name)
	}
	for n := name; n != ""; n = names.Parent(n) {
		if s.named(n) {
			return true
		}
	}
	return s.ancestors[name]
}

func (s *setup) named(name string) bool {
	_, found := slices.BinarySearch(s.charter.Names, name)
	return found
}

// reaches reports whether an answer within the charter can hold name's entry.
func (s *setup) reaches(name string) bool { return s.ancestors[name] || s.charter.Covers(name) }

// sameNames reports whether two setups cover the same names.
func (s *setup) sameNames(other *setup) bool {
	return s.charter.Public == other.charter.Public && s.charter.Shard == other.charter.Shard &&
		slices.Equal(s.charter.Names, other.charter.Names)
}

// outgrowsShard reports whether s has a part of the hash's range that old did not.
func (s *setup) outgrowsShard(old *setup) bool {
	return !old.charter.Shard.Range().Contains(s.charter.Shard.Range())
}

// widens reports whether s has a name or a CA that old did not.
func (s *setup) widens(old *setup) bool {
	return len(s.supported) > len(old.supported) || s.charter.Public && !old.charter.Public || s.outgrowsShard(old) ||
		slices.ContainsFunc(s.charter.Names, func(name string) bool { return !old.named(name) })
}
