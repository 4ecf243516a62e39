// Package inventory turns what a map has proven about a name into values for
// people and for JSON. Call List, with the entries of a verified answer.
//
// List is pure: it fetches nothing and reads no clock. It names the pages that it
// lacks, so a caller that has to fetch them does that and calls again.
//
// It shows a certificate or statement only after checking its signatures. Counts,
// suffix flags and CRL entries are the map's word. All text is safe to print.
package inventory

import (
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// Input is all that a listing depends on.
type Input struct {
	Name string // normalised
	// Entries are as wire.Answer.Check returned them for Name. The names past their
	// end are listed as absent, so they must never stand in for a failed lookup.
	Entries []wire.Entry
	// Page returns the page with a hash, or nil if it is not at hand.
	Page func(wire.Hash) *evidence.Page
	// Limit is the most certificates that are read from one group; 0 gives only
	// counts. Each group has its own, so that no CA crowds out another.
	Limit int
	Now   time.Time
}

// A Place is a name or a wildcard under which certificates are filed.
type Place struct {
	Name string `json:"name"` // such as "example.com" or "*.example.com"
	// Absent says that the map is proven to hold no certificate for it.
	Absent bool    `json:"absent"`
	Suffix bool    `json:"suffix"` // it is a public suffix, and passes no policy down
	Groups []Group `json:"cas"`
}

// A Group is what one CA has in a Place. Its counts are of all that the map
// holds, whatever the limit.
type Group struct {
	CA         policy.KeyHash `json:"key"`
	CAName     string         `json:"name,omitempty"` // as the first member's chain has it
	Count      uint64         `json:"count"`
	WithPolicy uint64         `json:"with_policy"`
	Revoked    uint64         `json:"revoked"` // the certificate, or only its policies
	LastExpiry time.Time      `json:"last_expiry"`

	// Members begin with those that have a policy, and end with the revoked ones.
	Members []Member `json:"certificates"`
	// Unread is how many lie past the limit or, if Incomplete, on a missing page.
	Unread     uint64 `json:"not_listed"`
	Incomplete bool   `json:"incomplete,omitempty"`
	// Faults say what was read but is left out, and why.
	Faults []string `json:"faults,omitempty"`
}

// List returns the name, its wildcard, and then each ancestor and its wildcard
// from the nearest up. It also returns the pages that it should read next.
func List(in Input) (places []Place, missing []wire.Hash) { return list(in, false) }

// Missing returns the pages that List would. It decodes no certificate, so it is
// cheap enough to call after each round of fetching.
func Missing(in Input) []wire.Hash {
	_, missing := list(in, true)
	return missing
}

func list(in Input, skim bool) (places []Place, missing []wire.Hash) {
	answer := evidence.Answer{Entries: in.Entries}
	for level, name := range slices.Backward(names.Path(in.Name)) {
		for _, wildcard := range []bool{false, true} {
			rows := answer.Rows(level, wildcard)
			place := Place{Name: name, Absent: len(rows) == 0, Suffix: answer.IsSuffix(level), Groups: []Group{}}
			if wildcard {
				place.Name, place.Suffix = "*."+name, level < len(in.Entries) && in.Entries[level].ChildSuffixes
			}
			for i := range rows {
				r := readGroup(&in, place.Name, &rows[i], skim)
				place.Groups, missing = append(place.Groups, r.Group), append(missing, r.missing...)
			}
			places = append(places, place)
		}
	}
	return places, missing
}
