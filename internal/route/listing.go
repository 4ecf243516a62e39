package route

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
)

// ListingPath is the route of listings, which travel over HTTP alone. A domain follows it.
const ListingPath = "/v1/listing/"

// ErrRevisionGone means that a map no longer holds the revision of a listing, which
// has to start again.
var ErrRevisionGone = errors.New("the map no longer holds the revision that the listing began in")

// A Listing asks for one wire.Part of the names below a domain.
type Listing struct {
	Domain string
	// After is the last name of the part before, or "" for the first part.
	After    string
	Revision uint64 // of the first part's head; it goes with After
}

// Path returns the question's place under a map's URL, with its query.
func (l Listing) Path() string {
	if l.After == "" {
		return ListingPath + l.Domain
	}
	return fmt.Sprintf("%s%s?revision=%d&after=%s", ListingPath, l.Domain, l.Revision, l.After)
}

// ParseListing undoes Path. It takes names in any spelling.
func ParseListing(u *url.URL) (l Listing, err error) {
	if l.Domain, err = names.Normalize(strings.TrimPrefix(u.Path, ListingPath)); err != nil {
		return Listing{}, err
	}
	if names.Parent(l.Domain) == "" {
		return Listing{}, errors.New("a top-level domain cannot be listed")
	}
	query := u.Query()
	if !query.Has("after") && !query.Has("revision") {
		return l, nil
	}
	if l.Revision, err = strconv.ParseUint(query.Get("revision"), 10, 64); err != nil {
		return Listing{}, errors.New("revision must be a number")
	}
	if l.After, err = names.Normalize(query.Get("after")); err != nil || !names.Within(names.Parent(l.After), l.Domain) {
		return Listing{}, errors.New("after must be a name below the domain")
	}
	return l, nil
}
