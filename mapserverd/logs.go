package mapserverd

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/follow"
)

const logsFolder = "logs"

// A logPlan is what Open must know of logs before the first head, which would
// otherwise claim that a map with none is complete.
type logPlan struct {
	follower *follow.Follower // nil if no log is read
	logs     []wire.AnnexLog  // these two are as in engine.Options
	from     *time.Time
	began    time.Time // for FromNow, by the system's clock
}

func planLogs(ctx context.Context, config Config) (plan logPlan, err error) {
	c, now := config.Logs, config.Now
	if now == nil {
		now = time.Now
	}
	switch c.List {
	case "":
		return plan, nil
	case NoLogs:
		return logPlan{logs: []wire.AnnexLog{}}, nil
	}
	switch c.From.kind {
	case fromStart:
		plan.from = new(time.Time)
	case fromNow:
		plan.from, plan.began = new(now().Truncate(time.Millisecond)), time.Now()
	case fromTime:
		if plan.from = &c.From.time; plan.from.After(now()) {
			return plan, fmt.Errorf("cannot read logs from %v, which is in the future", c.From)
		}
	}
	plan.follower, err = follow.New(ctx, follow.Config{
		Dir: filepath.Join(config.Dir, logsFolder), List: c.List, Reload: c.Reload, Poll: c.Poll,
		Client: c.Client, Now: now, Logger: config.Logger,
	})
	if err == nil {
		plan.logs = plan.follower.Logs()
	}
	return plan, err
}

func (s *Server) startLogs(plan logPlan) {
	logger, charter, from := s.config.Logger, s.engine.ParsedCharter(), s.engine.From()
	if s.follower == nil {
		if charter.Logs > 0 {
			logger.Warn("this map follows CT logs but was given no list: its complete-through time stands still", "logs", charter.Logs)
		}
		return
	}
	logger.Info("following CT logs", "logs", charter.Logs, "caught_up", !s.engine.Head().Complete.IsZero())
	if !charter.Since.IsZero() {
		logger.Warn("late start: certificates that were logged earlier are missing from the map, though they may still be valid",
			"since", charter.Since.UTC().Format(time.RFC3339))
	}
	if plan.from == nil || !plan.from.Equal(from) {
		plan.began = time.Time{} // an earlier start stands
	}
	s.follower.Start(s.tasks, follow.Map{
		Engine: s.engine, Admitter: s.admitter, Began: plan.began,
		Commit: func(change func(*engine.Tx) error) error { return s.submit(context.Background(), change) },
	})
}

// withProgress makes a revision carry how far the logs have been read.
func (s *Server) withProgress(change func(*engine.Tx) error) func(*engine.Tx) error {
	if s.follower == nil {
		return change
	}
	return func(tx *engine.Tx) error {
		if err := s.follower.Record(tx); err != nil || change == nil {
			return err
		}
		return change(tx)
	}
}

// saveProgress spares the next run some reading. Nothing is lost if it fails.
func (s *Server) saveProgress() {
	if s.follower != nil && s.follower.Unsaved() {
		_ = s.update(nil) // it logs a fault
	}
}
