package engine

import (
	"slices"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// A slot is one side of an entry whose lists a verdict is likely to read.
type slot []row

// prependSlots adds the slots of an entry that lies some levels above the name,
// in front, as those nearest to the name matter most.
func prependSlots(slots []slot, e *entry, above int) []slot {
	for side, rows := range e.rows {
		covers := side == exact && above == 0 || side == wildcard && above == 1
		// Further up, a revocation matters only if it can end a policy. The name's
		// own wildcard is for the names below it.
		if covers || above > 0 && slices.ContainsFunc(rows, func(r row) bool { return r.lists[policies].Count > 0 }) {
			slots = slices.Insert(slots, 0, rows)
		}
	}
	return slots
}

// attach returns the small lists that travel with an answer. Revocations come
// first, since every client reads them and only some read a given CA's policies.
func (e *Engine) attach(r *pager.Reader, slots []slot) (pages [][]byte, err error) {
	const pageHeader = 4 // at most, for a page this small
	var have []wire.Hash
	room := wire.MaxAttached
	for _, kind := range []listKind{revocations, policies} {
		for _, rows := range slots {
			for i := range rows {
				list := &rows[i].lists[kind]
				if list.Count == 0 || list.Weight+pageHeader > int64(min(room, wire.MaxAttachedPage)) || slices.Contains(have, list.Page) {
					continue
				}
				page, ok := e.attached.Get(list.Page)
				if !ok {
					if page, err = r.Top(list); err != nil {
						return nil, err
					}
					e.attached.Add(list.Page, page)
				}
				pages, have, room = append(pages, page), append(have, list.Page), room-len(page)
			}
		}
	}
	return pages, nil
}
