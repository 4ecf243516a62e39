// Package evidence holds what a verdict is made from: the maps' verified
// answers, the pages that those refer to, and the facts in the client's memory.
// The resolver makes a Set, and the verdict reads it.
package evidence

import (
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// maxSkew is how far a head may be dated ahead of the client's clock.
const maxSkew = 5 * time.Minute

// An Answer is what one map has proven about one name. It does not change.
type Answer struct {
	Map     *trustpkg.EffectiveMap
	Raw     []byte // as it travelled
	Head    wire.Head
	Signed  []byte // the head with its signatures
	Key     string // the KeyID of the map's key that signed it
	Charter *Charter
	Entries []wire.Entry // along names.Path; the rest are absent
	Pages   []*Page      // those that came with it
	Fetched time.Time    // when the question was sent
}

// A Charter is a parsed charter with its bytes.
type Charter struct {
	*wire.Charter
	Hash wire.Hash
	Raw  []byte
}

// ParseCharter reads a charter.
func ParseCharter(blob []byte) (*Charter, error) {
	c, err := wire.ParseCharter(blob)
	if err != nil {
		return nil, err
	}
	return &Charter{Charter: c, Hash: wire.Sum(blob), Raw: blob}, nil
}

// CheckAge returns an error unless a head counts at the given time.
func CheckAge(h *wire.Head, now time.Time, maxAge time.Duration) error {
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339) }
	switch {
	case h.Time.Sub(now) > maxSkew:
		return fmt.Errorf("the head is dated %s, but this machine's clock says %s", stamp(h.Time), stamp(now))
	case h.Complete.IsZero():
		return errors.New("the map has not caught up with its logs yet")
	case now.Sub(h.Complete) > maxAge:
		return fmt.Errorf("the head is stale: it is complete through %s, this machine's clock says %s, and max_age is %s",
			stamp(h.Complete), stamp(now), maxAge)
	}
	return nil
}

// Rows returns the rows of the entry at a level of the name's path.
func (a *Answer) Rows(level int, wildcard bool) []wire.Row {
	if level < 0 || level >= len(a.Entries) {
		return nil
	}
	return a.Entries[level].Rows(wildcard)
}

// IsSuffix reports whether the map flags the name at a level as a public suffix.
func (a *Answer) IsSuffix(level int) bool {
	if level < len(a.Entries) {
		return a.Entries[level].Suffix
	}
	return level == len(a.Entries) && level > 0 && a.Entries[level-1].ChildSuffixes
}

// A Set is the evidence from maps about one name.
type Set struct {
	Answers []*Answer // at most one a map, each valid and in its charter
	Pages   map[wire.Hash]*Page
	Faults  []Fault // why other maps gave none, or why pages are missing
}

// A Fault is what went wrong with a map.
type Fault struct {
	Map *trustpkg.EffectiveMap
	Err error
}

// A Need is a page that a verdict has to read and its Set lacks.
type Need struct {
	Answer *Answer // the one that leads to it
	Page   wire.Hash
}

// A Reading is what a verdict has found wanting in a Set.
type Reading struct {
	Needs []Need
	// Lacking lists the answers that do not count towards the quorum as things
	// stand, for want of a page or because a list went past a limit.
	Lacking []*Answer
}
