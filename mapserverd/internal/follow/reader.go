package follow

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

const (
	maxBackoff = 5 * time.Minute
	// frozenAfter is the least age at which a head is reported. A tiled log's merge
	// delay is a minute, and an idle one may well sign less often.
	frozenAfter = time.Hour
	// clockSlack is how far the clock may be set back without a warning.
	clockSlack = time.Hour
	// sharedFetches is divided among the logs, so that a long list takes little more
	// memory than a short one.
	sharedFetches = 32
)

var errFrozen = errors.New("the log serves a head that is older than its merge delay")

// A reader follows one log, on a goroutine of its own.
type reader struct {
	*Follower
	log      loglist.Log
	logger   *slog.Logger
	tasks    *tasks.Group
	parallel int
	began    time.Time // as in Map, until the first attempt is over

	// Only the reader's goroutine writes these, so it reads them without the lock.
	lock    sync.Mutex
	state   engine.Log
	pending bool // state may be ahead of the store, by entries that file nothing
	size    uint64
	err     error
	counts  counts
}

func (f *Follower) newReader(log loglist.Log, stored engine.Log, began time.Time) *reader {
	r := &reader{
		Follower: f, log: log, logger: f.config.Logger.With("log", log.URL), tasks: tasks.New(),
		parallel: min(max(sharedFetches/len(f.list.logs), 2), 4), began: began, state: stored, size: stored.Position,
	}
	if now := f.config.Now(); stored.CaughtUp.Sub(now) > clockSlack {
		if headTime(stored).Sub(now) > clockSlack {
			r.logger.Warn("when the log was read, its clock and the map's were both ahead of this one: if they were wrong, valid certificates were skipped as expired, so build the map anew",
				"read_at", stored.CaughtUp.UTC().Format(time.RFC3339), "now", now.UTC().Format(time.RFC3339))
		}
		r.state.CaughtUp = time.Time{}
	}
	if stored.Stopped {
		r.err = r.stoppedError()
		r.logger.Error("the log is stopped", "cause", r.err)
	}
	return r
}

func (r *reader) run(ctx context.Context) {
	client, err := ctlog.New(r.log, r.config.Client, ctlog.Options{Parallel: r.parallel, Backoff: min(r.config.Poll, 200*time.Millisecond)})
	if err != nil {
		r.report(err)
		return
	}
	var backoff time.Duration
	for {
		start := time.Now()
		before := r.state.Position
		err := r.attempt(ctx, client)
		if ctx.Err() != nil || errors.Is(err, engine.ErrClosed) {
			return
		}
		r.began = time.Time{}
		r.report(err)

		wait := r.config.Poll - time.Since(start)
		_, stale := errors.AsType[*ctlog.StaleError](err)
		if err == nil || stale || r.state.Stopped || errors.Is(err, errFrozen) {
			backoff = 0
		} else {
			if r.state.Position != before { // a log that gives a little at a time is still giving
				backoff = 0
			}
			backoff = min(max(2*backoff, min(r.config.Poll, time.Second)), maxBackoff)
			wait = backoff
			if retry, ok := errors.AsType[*ctlog.RetryError](err); ok {
				wait = max(wait, retry.After)
			}
		}
		if !sleep(ctx, wait) {
			return
		}
	}
}

func (r *reader) attempt(ctx context.Context, client *ctlog.Reader) error {
	if r.state.Stopped {
		if err := r.resume(); err != nil {
			return err
		}
	}
	err := r.catchUp(ctx, client)
	if fork, ok := errors.AsType[*ctlog.ForkError](err); ok {
		return r.stop(fork)
	}
	return err
}

// catchUp reads the log up to its present head.
func (r *reader) catchUp(ctx context.Context, client *ctlog.Reader) error {
	asked := r.config.Now()
	head, err := client.Head(ctx)
	if err != nil {
		return err
	}
	r.locked(func() { r.size = max(r.size, uint64(head.Size)) })
	pos, err := r.position(ctx, client, head)
	if err != nil {
		return err
	}

	// A head says nothing of the time after the log should have signed another.
	caughtUp := asked
	if expiry := head.Time().Add(r.log.MMD); expiry.Before(asked) && r.log.State != loglist.ReadOnly {
		caughtUp = expiry
	}
	progress := func(pos ctlog.Position) engine.Progress {
		p := engine.Progress{Position: uint64(pos.Next), CaughtUp: r.state.CaughtUp, Cursor: pos.Marshal()}
		if pos.Next == head.Size {
			p.CaughtUp = caughtUp
		}
		return p
	}
	s := sieve{admitter: r.m.Admitter, signed: head.Time(), logger: r.logger}
	err = client.Read(ctx, pos, head, s.want, func(b ctlog.Batch) error {
		pos = b.Position
		return r.file(&s, b.Entries, progress(pos))
	})
	if err != nil {
		return err
	}
	pos.Head = head
	r.hold(progress(pos))
	if err := r.signIfBehind(); err != nil {
		return err
	}
	if caughtUp.Before(asked) && asked.Sub(head.Time()) > frozenAfter {
		return fmt.Errorf("%w: it is dated %s", errFrozen, head.Time().UTC().Format(time.RFC3339))
	}
	return nil
}

// report logs when a log begins to fail and when it recovers, not each attempt.
func (r *reader) report(err error) {
	_, stale := errors.AsType[*ctlog.StaleError](err)
	_, wasStale := errors.AsType[*ctlog.StaleError](r.err)
	failing, failed := err != nil && !stale, r.err != nil && !wasStale
	switch {
	case failing && !failed && !r.state.Stopped:
		r.logger.Warn("cannot keep up with the log", "cause", err)
	case err != nil:
		r.logger.Debug("the log is not caught up with", "cause", err)
	case failed:
		r.logger.Info("the log is caught up with again")
	}
	r.locked(func() { r.err = err })
}

func (r *reader) locked(do func()) {
	r.lock.Lock()
	defer r.lock.Unlock()
	do()
}
