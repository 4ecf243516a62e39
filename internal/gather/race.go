package gather

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/fetch"
)

// wayErrors tells how each way to a map failed.
type wayErrors []error

func (e wayErrors) Unwrap() []error { return e }

func (e wayErrors) Error() string {
	texts := make([]string, len(e))
	for i, err := range e {
		texts[i] = err.Error()
	}
	return strings.Join(texts, ", and ")
}

var errTimeout = errors.New("no answer in time")

// race tries a map's ways in order, starting the next when one fails or has used
// up its head start. It returns the first success, with the failures before it.
// try checks what it fetches, so that a way which is tampered with just loses.
func race[V any](ctx context.Context, l *link, timeout time.Duration, try func(context.Context, fetch.Way) (V, error)) (value V, ok bool, failures wayErrors) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	attempt := func(way fetch.Way) (V, error) {
		v, err := try(ctx, way)
		if deadline, _ := ctx.Deadline(); err != nil && !time.Now().Before(deadline) {
			err = fmt.Errorf("%w (%s)", errTimeout, timeout)
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", way, err)
		}
		return v, err
	}
	if len(l.ways) == 1 {
		v, err := attempt(l.ways[0])
		if err != nil {
			return v, false, wayErrors{err}
		}
		return v, true, nil
	}

	type result struct {
		way   int
		value V
		err   error
	}
	results := make(chan result, len(l.ways))
	next := time.NewTimer(l.headStart(timeout))
	defer next.Stop()
	started, ended := 0, 0
	start := func() {
		if way := started; way < len(l.ways) && ctx.Err() == nil || way == 0 {
			started++
			go func() {
				v, err := attempt(l.ways[way])
				results <- result{way, v, err}
			}()
		}
	}
	for start(); ended < started; {
		select {
		case <-next.C:
			start()
		case r := <-results:
			switch ended++; {
			case ok:
			case r.err != nil:
				failures = append(failures, r.err)
				start()
			default:
				value, ok = r.value, true
				cancel() // the others return at once
				if r.way > len(failures) {
					l.tookDetour()
				}
			}
		}
	}
	return value, ok, failures
}
