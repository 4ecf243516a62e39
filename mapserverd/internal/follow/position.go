package follow

import (
	"context"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// position returns where to go on reading towards head.
func (r *reader) position(ctx context.Context, client *ctlog.Reader, head ctlog.Head) (pos ctlog.Position, err error) {
	if len(r.state.Cursor) > 0 {
		if pos, err = ctlog.ParsePosition(r.state.Cursor); err != nil {
			return pos, err
		}
	}
	if r.state.Placed && uint64(pos.Next) == r.state.Position {
		return pos, nil
	}
	// The log is new, or the engine has sent it back. Its last head still binds it.
	if err := client.CheckConsistent(ctx, pos.Head, head); err != nil {
		return pos, err
	}
	if r.state.Placed {
		return client.PositionAt(ctx, head, int64(r.state.Position))
	}
	since := r.m.Engine.From()
	switch {
	case since.IsZero():
		pos = ctlog.Position{Head: head}
	case r.began.IsZero():
		pos, err = client.PositionSince(ctx, head, since)
	case head.Time().Before(r.began.Truncate(time.Millisecond)):
		since = r.config.Now()
		pos, err = client.PositionAt(ctx, head, head.Size)
	default:
		// Any place under this head is before all that is logged from here on, so no
		// merge delay need be allowed for. The search only goes back for what came
		// since the map was started.
		since = r.config.Now()
		pos, err = client.PositionSince(ctx, head, r.began.Add(r.log.MMD))
	}
	if err != nil {
		return pos, err
	}
	r.logger.Info("starting to read the log", "entry", pos.Next, "size", head.Size)
	return pos, r.commit(func(tx *engine.Tx) error { return tx.PlaceLog(r.log.Key, uint64(pos.Next), since, pos.Marshal()) })
}

// headTime returns the timestamp of the last head that was read from a log, or zero.
func headTime(log engine.Log) time.Time {
	pos, err := ctlog.ParsePosition(log.Cursor)
	if err != nil { // it has none, or the log's reader reports the damage
		return time.Time{}
	}
	return pos.Head.Time()
}

// LatestHead returns the latest time that one of the logs has signed, as far as the map
// has recorded, or zero.
func LatestHead(logs []engine.Log) (latest time.Time) {
	for _, log := range logs {
		if t := headTime(log); t.After(latest) {
			latest = t
		}
	}
	return latest
}
