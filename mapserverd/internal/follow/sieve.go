package follow

import (
	"errors"
	"log/slog"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

type counts struct {
	filed   uint64
	skipped map[string]uint64
}

func (c *counts) skip(cause string, n uint64) {
	if c.skipped == nil {
		c.skipped = map[string]uint64{}
	}
	c.skipped[cause] += n
}

// A sieve picks the certificates to file from one batch after another.
type sieve struct {
	admitter *admit.Admitter
	// signed is the time of the log's head. A skip is for good, so the map's clock alone
	// is not enough to call an entry expired.
	signed time.Time
	logger *slog.Logger
	counts counts // of the batch in hand
}

// want turns down what no chain could save, which for a map of a few names is nearly all.
func (s *sieve) want(leaf []byte) bool {
	_, err := s.admitter.AdmitSince(s.signed, leaf, nil)
	if skip, ok := errors.AsType[*admit.Skip](err); ok && (skip.Cause == admit.OutsideNames || skip.Cause == admit.Expired) {
		s.counts.skip(skip.Cause.String(), 1)
		return false
	}
	return true
}

func (s *sieve) admit(entries []ctlog.Entry) (admitted []*engine.Filing) {
	for _, entry := range entries {
		err := entry.Err
		if err == nil {
			var c *admit.Certificate
			if c, err = s.admitter.AdmitSince(s.signed, entry.Leaf, entry.Chain); err == nil {
				admitted = append(admitted, engine.NewFiling(c))
				continue
			}
		}
		cause := "malformed entry"
		if skip, ok := errors.AsType[*admit.Skip](err); ok {
			cause = skip.Cause.String()
		}
		s.counts.skip(cause, 1)
		s.logger.Debug("skipped", "entry", entry.Index, "cause", err)
	}
	return admitted
}

// file commits a batch with the progress after it, and only then counts it.
func (r *reader) file(s *sieve, entries []ctlog.Entry, p engine.Progress) error {
	admitted := s.admit(entries)
	if len(admitted) == 0 {
		r.hold(p)
	} else if err := r.commit(func(tx *engine.Tx) error {
		if _, err := tx.AddAll(admitted); err != nil {
			return err
		}
		return tx.AdvanceLog(r.log.Key, p)
	}); err != nil {
		return err
	}
	r.locked(func() {
		r.counts.filed += uint64(len(admitted))
		for cause, n := range s.counts.skipped {
			r.counts.skip(cause, n)
		}
	})
	clear(s.counts.skipped)
	return nil
}
