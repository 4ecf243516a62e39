package audit

import (
	"context"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

// Limits on reading the map's past again for evidence. It is the accused that serves
// it, so a failure only leaves the evidence weaker.
const (
	maxPast     = MaxEvidence / 2
	maxSearched = 256 << 20
	searchStep  = 256 // revisions

	revisionWeight = 1024 // counted beside its changes, for its head and seals
)

// reread visits the sealed revisions from one up to but not including end, while there
// is budget, in bytes. It reports whether it saw them all.
func (m *subject) reread(ctx context.Context, from, end uint64, budget *int, visit func(*history.Revision)) bool {
	for from < end && *budget >= 0 {
		before := from
		err := m.stream(ctx, history.ChangesURL(from, int(min(end-from, history.MaxCount))), func(rev *history.Revision) (bool, error) {
			head, err := rev.Verify(m.server.Verifiers)
			if *budget -= len(rev.Changes) + revisionWeight; err != nil || head.Revision != from || *budget < 0 {
				return false, err
			}
			visit(rev)
			from++
			return from < end, nil
		})
		if err != nil || from == before {
			break
		}
	}
	return from == end
}

// wholePast returns all revisions before the given one, if they fit in evidence.
func (m *subject) wholePast(ctx context.Context, revision uint64) (past [][]byte) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if !m.reread(ctx, 1, revision, new(maxPast), func(rev *history.Revision) { past = append(past, rev.Marshal()) }) {
		return nil
	}
	return past
}

// lastMention returns the last revision before the given one that has a record, if any.
func (m *subject) lastMention(ctx context.Context, id policy.ID, revision uint64) (found [][]byte) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	budget, met := maxSearched, false
	for end := revision; end > 1 && !met; {
		from := end - min(searchStep, end-1)
		if !m.reread(ctx, from, end, &budget, func(rev *history.Revision) {
			if changes, err := history.ParseChanges(rev.Changes); err == nil && recordOf(changes, id) != nil {
				if met, found = true, nil; fits(rev) {
					found = [][]byte{rev.Marshal()}
				}
			}
		}) {
			break
		}
		end = from
	}
	return found
}

func recordOf(changes *history.Changes, id policy.ID) *history.Record {
	if i := slices.IndexFunc(changes.Records, func(r *history.Record) bool { return r.ID == id }); i >= 0 {
		return changes.Records[i]
	}
	return nil
}
