package verdict

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
)

// How much of one list a verdict reads. Each list has its own allowance, so
// what one CA does never uses up another's.
const (
	// maxScan is for a highly trusted CA's list: some 2,000 certificates.
	maxScan = 6 << 20
	// maxDepth is for the way to one item. To lengthen that way past it, a CA
	// would have to find IDs that share their first 56 bits with a given one.
	maxDepth = 9
)

// A reading is one pass through a list.
type reading struct {
	src    *source
	prefix []byte // only keys that begin with it are wanted
	// ahead goes on past a missing page, so that all of them are fetched at once.
	// Without it the reading waits, in the hope that it needs no more.
	ahead bool
	// visit is given each page of items, and returns false to stop.
	visit func(*evidence.Page) bool
	spent int
}

// read goes through the unexpired parts of a list in order. If something keeps
// it from the end, the source no longer counts towards the quorum.
func (j *judge) read(list wire.List, r reading) {
	if list.Count > 0 {
		j.descend(list.Page, 1, &r)
	}
}

func (j *judge) descend(h wire.Hash, depth int, r *reading) (more bool) {
	if depth > maxDepth || r.spent > maxScan {
		r.src.lack(fmt.Sprintf("one of its lists has more than %d bytes or %d levels", maxScan, maxDepth))
		return false
	}
	page := j.page(r.src, h)
	if page == nil {
		r.spent += wire.PageWeight / 4 // so that one round asks for a bounded number
		return r.ahead
	}
	r.spent += max(len(page.Raw), 1024)
	if page.Index == nil {
		return r.visit(page)
	}
	for _, child := range page.Index.Under(r.prefix) {
		if !j.Now.After(child.LastExpiry) && !j.descend(child.Page, depth+1, r) {
			return false
		}
	}
	return true
}

// page returns a page, or notes that it is needed.
func (j *judge) page(src *source, h wire.Hash) *evidence.Page {
	page := j.Evidence.Pages[h]
	if page == nil {
		src.lack("a page that the verdict needs is missing")
		j.result.Needs = append(j.result.Needs, evidence.Need{Answer: src.Answer, Page: h})
	}
	return page
}
