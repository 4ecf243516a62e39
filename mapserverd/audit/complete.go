package audit

import (
	"context"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	// logLag is how far a log's front end, or its clock, may be behind.
	logLag = time.Hour
	// mergeDelay is the longest that an RFC 6962 log takes to show an entry. A tiled
	// one shows it at once.
	mergeDelay = 24 * time.Hour
)

// checkComplete judges a complete-through time in the revision that first claims it.
// Later ones may hold it while logs join the charter.
func (m *subject) checkComplete(ctx context.Context, logs []engine.Log, rev *history.Revision) error {
	head := m.replica.Head()
	last, err := wire.ParseHead(m.recent.get(head.Revision - 1))
	if len(logs) == 0 || err != nil && head.Revision > 1 || !head.Complete.After(last.Complete) {
		return nil
	}
	if own := engine.CompleteThrough(logs); head.Complete.After(own) {
		return m.find(m.accuseLast(FalseComplete, rev, "the head is complete through %s, and the map's own positions in its logs only make it %s",
			stamp(head.Complete), stampOrNever(own)), func(e *evidence) { e.Earlier = m.wholePast(ctx, head.Revision) })
	}

	corrected := slices.Clone(logs)
	var worst *engine.Log
	var limit time.Time
	for i, log := range logs {
		if log.CaughtUp.Before(head.Complete) {
			continue // the time does not rest on this one
		}
		s := m.source(ctx, log)
		if s.down {
			continue
		}
		at, err := s.latestCatchUp(ctx, log, m.state.Logs[logName(log.Key)])
		if m.blame(s, err); !at.IsZero() && at.Before(head.Complete) {
			corrected[i].CaughtUp, worst, limit = at, &logs[i], at
		}
	}
	if worst == nil || !head.Complete.After(engine.CompleteThrough(corrected)) {
		return nil
	}
	return m.find(m.accuseLast(FalseComplete, rev, "the head is complete through %s, but the map had not read entry %d of the CT log %.200q, which was there by %s",
		stamp(head.Complete), worst.Position, worst.URL, stamp(limit)), func(e *evidence) {
		s := m.source(ctx, *worst)
		e.Log = &logEvidence{Key: worst.Key, Head: s.head.Signed, Ahead: m.state.Logs[logName(worst.Key)].Ahead}
		e.Log.Entry, _ = s.reader.Include(ctx, s.head, int64(worst.Position)) // without it the evidence is weaker
		_, _, _ = m.keepBlobs(ctx, e).charter(head.Charter)
	})
}

func stampOrNever(t time.Time) string {
	if t.IsZero() {
		return "never complete"
	}
	return stamp(t)
}

func shownBy(logged time.Time, tiled bool) time.Time {
	if tiled {
		return logged.Add(logLag)
	}
	return logged.Add(mergeDelay + logLag)
}

// latestCatchUp returns the last time at which the log can have ended at the map's
// position, or zero if it still does.
func (s *source) latestCatchUp(ctx context.Context, log engine.Log, state *logState) (time.Time, error) {
	ahead, err := s.reader.ParseHead(state.Ahead)
	if err != nil || uint64(ahead.Size) <= log.Position {
		ahead, state.Ahead = s.head, s.head.Signed
	}
	if uint64(ahead.Size) <= log.Position || uint64(s.head.Size) <= log.Position {
		return time.Time{}, nil
	}
	if s.unread != log.Position || s.logged.IsZero() {
		s.unread, s.logged = log.Position, time.Time{}
		err := s.reader.ReadRange(ctx, s.head, int64(log.Position), int64(log.Position)+1, nil, func(b ctlog.Batch) error {
			if len(b.Entries) > 0 && b.Entries[0].Timestamp > 0 {
				s.logged = time.UnixMilli(int64(b.Entries[0].Timestamp))
			}
			return nil
		})
		if err != nil {
			return time.Time{}, err
		}
	}
	at := ahead.Time().Add(logLag)
	if byEntry := shownBy(s.logged, log.Tiled); !s.logged.IsZero() && byEntry.Before(at) {
		at = byEntry
	}
	return at, nil
}
