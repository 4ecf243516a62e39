package inventory

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/wire"
)

const (
	// maxDepth is the deepest that a sound list gets: each index takes a byte of the key.
	maxDepth = wire.MemberKeySize + 1
	// membersPerPage is what a missing page is taken to hold, so that one round asks
	// for about as many pages as the limit needs.
	membersPerPage = 8
)

// A groupReader is one pass through a row's lists.
type groupReader struct {
	Group
	in      *Input
	pattern string
	skim    bool // it only counts the members
	read    uint64
	// room is what is left of the limit. Every way down a list ends by taking some,
	// which bounds the work on an index that names one page many times over.
	room    int
	missing []wire.Hash
}

func readGroup(in *Input, pattern string, row *wire.Row, skim bool) *groupReader {
	r := &groupReader{in: in, pattern: pattern, skim: skim, room: in.Limit, Group: Group{
		CA:         row.CA,
		Count:      row.Policies.Count + row.Certificates.Count,
		WithPolicy: row.Policies.Count,
		Revoked:    row.Revocations.Count,
		LastExpiry: row.LastExpiry.UTC(),
		Members:    []Member{},
	}}
	for _, list := range []wire.List{row.Policies, row.Certificates} {
		if list.Count > 0 {
			r.descend(list.Page, 1)
		}
	}
	r.Incomplete = len(r.missing) > 0
	if r.read > r.Count || r.read < r.Count && r.room > 0 && !r.Incomplete {
		r.faultf("the map counts %d certificates, but its pages gave %d", r.Count, r.read)
	}
	r.Unread = r.Count - min(r.read, r.Count)
	return r
}

func (r *groupReader) descend(h wire.Hash, depth int) {
	if r.room <= 0 {
		return
	}
	switch page := r.in.Page(h); {
	case page == nil:
		r.missing = append(r.missing, h)
		r.room -= membersPerPage
	case depth > maxDepth || page.Revocations != nil:
		r.faultf("page %.8s… does not belong in a list of certificates", h)
		r.room = 0
	case page.Index != nil:
		for _, child := range page.Index.Children {
			r.descend(child.Page, depth+1)
		}
	default:
		n := min(len(page.Members), r.room)
		r.read += uint64(n)
		r.room -= n
		for i := 0; i < n && !r.skim; i++ {
			r.add(&page.Decoded()[i])
		}
	}
}

func (r *groupReader) faultf(format string, args ...any) {
	r.Faults = append(r.Faults, printable.Escape(fmt.Sprintf(format, args...)))
}
