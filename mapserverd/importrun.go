package mapserverd

import (
	"context"
	"maps"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

// ingest runs an import as a pipeline. One goroutine reads chunks, one for each core
// admits them, one gathers them into batches in the order of the input, and the
// caller's writes each batch as a revision while the next is gathered. The CRLs come
// last.
func (s *Server) ingest(ctx context.Context, in *input, progress func(ImportProgress)) (ImportCounts, error) {
	admitter := s.pooledAdmitter(in)
	in.plan.OnPassOver = func(place source.Place, cause error) {
		s.config.Logger.Debug("passed over", "place", place, "cause", cause)
	}
	cores := runtime.GOMAXPROCS(0)
	work, ordered, batches := make(chan *chunk, 2*cores), make(chan *chunk, 4*cores), make(chan *batch)

	running, cancel := context.WithCancel(ctx)
	defer cancel()
	stages, running := errgroup.WithContext(running)
	stages.Go(func() error {
		defer close(work)
		defer close(ordered)
		return readChunks(running, in.plan, work, ordered)
	})
	for range cores {
		stages.Go(func() error {
			for c := range work {
				c.admit(admitter)
			}
			return nil
		})
	}
	stages.Go(func() error {
		defer close(batches)
		return s.gatherBatches(running, ordered, batches)
	})

	counts := ImportCounts{Skipped: map[string]int{}, OtherFiles: in.plan.PassedOver()}
	report := func(done int64) {
		if progress != nil {
			p := ImportProgress{counts, done, in.plan.Bytes()}
			p.Skipped, p.CRLs.Skipped = maps.Clone(p.Skipped), maps.Clone(p.CRLs.Skipped)
			progress(p)
		}
	}
	for b := range batches {
		if err := s.write(b, &counts); err != nil {
			cancel()
			_ = stages.Wait() // they only report the cancellation
			return counts, err
		}
		report(b.done)
	}
	err := stages.Wait()
	if err == nil {
		err = s.ingestCRLs(ctx, in.plan, &counts, func() { report(in.plan.Bytes()) })
	}
	return counts, err
}

// pooledAdmitter returns an admitter that knows the input's CA certificates. It is
// the import's own, so that they do not stay in memory or sway a later Add.
func (s *Server) pooledAdmitter(in *input) *admit.Admitter {
	admitter, leftOut := s.newAdmitter(), in.leftOut
	for _, der := range in.cas {
		if err := admitter.Pool([]byte(der)); err != nil {
			leftOut++
			s.config.Logger.Debug("left out a CA certificate", "cause", err)
		}
	}
	if leftOut > 0 {
		s.config.Logger.Warn("some CA certificates are unusable or over a limit, and complete no other file's chain", "count", leftOut)
	}
	in.cas = nil
	return admitter
}

// write commits a batch, and only then counts it.
func (s *Server) write(b *batch, counts *ImportCounts) error {
	outcomes, listed := map[engine.Outcome]int{}, 0
	if len(b.certificates) > 0 {
		err := s.update(func(tx *engine.Tx) (err error) {
			outcomes, err = tx.AddAll(b.certificates)
			listed = tx.Listed()
			return err
		})
		if err != nil {
			return err
		}
	}
	counts.Added += outcomes[engine.Added]
	counts.Extended += outcomes[engine.Extended]
	counts.Duplicate += outcomes[engine.Duplicate]
	counts.Listed += listed
	for cause, n := range b.skipped {
		counts.Skipped[cause] += n
	}
	return nil
}
