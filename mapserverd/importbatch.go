package mapserverd

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

const (
	// batchWeight bounds a revision's memory. It is about 8,000 usual certificates,
	// which share the work of rewriting the top of each tree.
	batchWeight = 24 << 20
	// passedWeight keeps progress coming while nothing is admitted.
	passedWeight = 512
)

// A batch is the part of an import that goes into one revision.
type batch struct {
	certificates []*engine.Filing
	skipped      map[string]int
	weight       int
	done         int64 // bytes of input up to its end
}

func newBatch() *batch { return &batch{skipped: map[string]int{}} }

func (s *Server) gatherBatches(ctx context.Context, chunks <-chan *chunk, batches chan<- *batch) error {
	b, full := newBatch(), cmp.Or(s.config.batchWeight, batchWeight)
	for c := range chunks {
		<-c.admitted
		for i, item := range c.items {
			if b.add(item, c.results[i], s.config.Logger); b.weight < full {
				continue
			}
			if err := send(ctx, batches, b); err != nil {
				return err
			}
			b = newBatch()
		}
	}
	if b.weight == 0 {
		return nil
	}
	return send(ctx, batches, b)
}

func (b *batch) add(item source.Item, result admission, log *slog.Logger) {
	b.done = item.Done
	if c := result.certificate; c != nil {
		b.certificates = append(b.certificates, c)
		b.weight += c.Weight()
		return
	}
	b.weight += passedWeight
	cause := "malformed entry"
	if skip, ok := errors.AsType[*admit.Skip](result.err); ok {
		cause = skip.Cause.String()
	}
	b.skipped[cause]++
	log.Debug("skipped", "place", item.Place, "cause", result.err)
}
