package mapserverd

import (
	"context"
	"errors"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// maxShared is the most submissions in one commit.
const maxShared = 1024

// gatherPause follows a commit that was shared. Under a stream of submissions the
// writer would otherwise sign and sync without a break, at the expense of lookups.
const gatherPause = 5 * time.Millisecond

// errNoChange drops a revision in which every submission failed.
var errNoChange = errors.New("nothing has changed")

// A submission is one caller's change, waiting for a commit.
type submission struct {
	change func(*engine.Tx) error // changes nothing if it fails
	done   chan error
}

func (s *Server) submit(ctx context.Context, change func(*engine.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	sub := &submission{change, make(chan error, 1)}
	select {
	case s.submissions <- sub:
	case <-s.stopped:
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-sub.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// startWriter commits submissions as they come, and signs a head when there has been
// none for the idle time. That is by the system's clock, so a set one can stand still.
func (s *Server) startWriter(idle time.Duration) {
	s.tasks.Go(func(ctx context.Context) {
		defer close(s.stopped)
		ticker := time.NewTicker(idle)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				_ = s.update(nil) // it logs a fault
			case first := <-s.submissions:
				subs := s.waiting(first)
				if s.commit(subs) {
					ticker.Reset(idle)
				}
				if len(subs) > 1 && len(subs) < maxShared {
					time.Sleep(gatherPause)
				}
			}
		}
	})
}

// waiting returns first and the submissions that came during the last commit.
func (s *Server) waiting(first *submission) []*submission {
	subs := []*submission{first}
	for len(subs) < maxShared {
		select {
		case sub := <-s.submissions:
			subs = append(subs, sub)
		default:
			return subs
		}
	}
	return subs
}

// commit answers each submission, and reports whether a head was signed.
func (s *Server) commit(subs []*submission) bool {
	errs := make([]error, len(subs))
	err := s.update(func(tx *engine.Tx) error {
		result := errNoChange
		for i, sub := range subs {
			if errs[i] = sub.change(tx); errs[i] == nil {
				result = nil
			}
		}
		return result
	})
	for i, sub := range subs {
		if errs[i] == nil {
			errs[i] = err
		}
		sub.done <- errs[i]
	}
	return err == nil
}

// update makes a revision, and keeps track of whether the map still can.
func (s *Server) update(change func(*engine.Tx) error) error {
	err := s.engine.Update(s.withProgress(change))
	switch {
	case err == nil:
		if s.fault.Store(nil); s.config.term != nil {
			s.config.term.committed()
		}
	case errors.Is(err, errNoChange), errors.Is(err, ErrClosed):
	case s.fault.Swap(&err) == nil:
		s.config.Logger.Error("cannot sign a new head", "cause", err)
	}
	return err
}
