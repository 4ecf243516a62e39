package mapserverd

import (
	"context"
	"runtime"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

// A chunk is enough items to be worth handing to another goroutine.
type chunk struct {
	items    []source.Item
	bytes    int
	results  []admission // one for each item, once admitted is closed
	admitted chan struct{}
}

const (
	chunkItems = 64
	chunkBytes = 1 << 20
)

// An admission has a certificate or the cause of a skip.
type admission struct {
	certificate *engine.Filing
	err         error
}

func (c *chunk) admit(admitter *admit.Admitter) {
	defer close(c.admitted)
	c.results = make([]admission, len(c.items))
	for i, item := range c.items {
		if item.Bad != nil {
			c.results[i].err = item.Bad
		} else if admitted, err := admitter.Admit(item.Certificate, item.Chain); err != nil {
			c.results[i].err = err
		} else {
			c.results[i].certificate = engine.NewFiling(admitted)
		}
		// The writer is one goroutine. Given only its fair share, it would finish each
		// batch last, with the other cores idle.
		runtime.Gosched()
	}
}

// readChunks sends each chunk to work, and then to ordered.
func readChunks(ctx context.Context, plan *source.Plan, work, ordered chan<- *chunk) error {
	c := new(chunk)
	flush := func() error {
		full := c
		c, full.admitted = new(chunk), make(chan struct{})
		work <- full // its readers stay until it is closed
		return send(ctx, ordered, full)
	}
	for item, err := range plan.Items(ctx) {
		if err != nil {
			return err
		}
		c.items = append(c.items, item)
		c.bytes += len(item.Certificate)
		for _, ca := range item.Chain {
			c.bytes += len(ca)
		}
		if len(c.items) >= chunkItems || c.bytes >= chunkBytes {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
