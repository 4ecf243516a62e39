package mapserverd

import (
	"context"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/follow"
)

// pruneEvery is the pause between rounds of pruning.
const pruneEvery = 10 * time.Minute

// startPruning removes expired certificates in the background. It measures the time
// that the map has run by the system's monotonic clock, which nobody can set.
func (s *Server) startPruning(every time.Duration) {
	s.tasks.Go(func(ctx context.Context) {
		timer := time.NewTimer(every)
		defer timer.Stop()
		counted, doubted, held := time.Now(), false, false
		for {
			select {
			case <-ctx.Done():
				return
			case <-timer.C:
			}
			var pruned engine.Pruned
			start, limit := time.Now(), s.pruneLimit()
			err := s.update(func(tx *engine.Tx) (err error) {
				pruned, err = tx.Prune(start.Sub(counted), limit)
				return err
			})
			timer.Reset(every)
			if err != nil {
				continue // update logs a fault
			}
			if pruned.More {
				timer.Reset(time.Since(start)) // half of the writer's time at most
			}
			if pruned.Doubted > 0 && !doubted {
				s.config.Logger.Warn("the clock has jumped ahead or the map was down, so pruning lags for now: check the clock",
					"ahead", pruned.Doubted.Round(time.Minute), "believed_after", engine.Probation)
			}
			stale := limit != nil && !limit.IsZero() && s.clock().Sub(*limit) > engine.Retention
			if stale && !held {
				s.config.Logger.Warn("no log's head is recent, so pruning has stopped: check the clock, and follow a live log or take all logs out of the charter",
					"latest_head", limit.UTC().Format(time.RFC3339))
			}
			held = stale
			if counted, doubted = start, pruned.Doubted > 0; len(pruned.IDs) > 0 {
				s.config.Logger.Debug("pruned expired certificates", "count", len(pruned.IDs))
			}
		}
	})
}

// pruneLimit keeps a map with logs from pruning by a time that none of them has reached,
// since it reads no entry twice. It is nil for a map without logs.
func (s *Server) pruneLimit() *time.Time {
	logs := s.engine.Logs()
	if len(logs) == 0 {
		return nil
	}
	return new(follow.LatestHead(logs))
}
