package gather

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// ask joins or starts the fetch of a map's answer about a name.
func (r *Resolver) ask(l *link, name string, rule *trustpkg.EffectiveRule, wake chan<- struct{}) *flight[*evidence.Answer] {
	h := l.health()
	return l.answers.join(r.tasks, name, h.backlog(), wake, func(ctx context.Context) (*evidence.Answer, error) {
		var beside *flight[*evidence.Charter]
		if h.charter == nil {
			beside = r.askCharter(l, nil, rule.Timeout, nil)
		}
		fetched, began := r.config.Now(), time.Now()
		a, ok, failures := race(ctx, l, rule.Timeout, func(ctx context.Context, way fetch.Way) (*evidence.Answer, error) {
			raw, err := way.Answer(ctx, name)
			if errors.Is(err, fetch.ErrOutside) {
				return nil, OutsideError{name}
			} else if err != nil {
				return nil, err
			}
			a, err := verify(l, name, raw, func(hash wire.Hash) (*evidence.Charter, error) {
				return r.charter(ctx, way, hash, beside)
			})
			if err == nil {
				a.Fetched, err = fetched, evidence.CheckAge(&a.Head, r.config.Now(), rule.MaxAge)
			}
			if err == nil {
				err = checkOrder(r.cachedAnswer(l, name), a)
			}
			return a, err
		})
		if ok {
			r.keepAnswer(l, name, a)
		} else {
			r.explainRefusal(ctx, l, name, rule.Timeout, beside, failures)
		}
		return a, r.settle(ctx, l, name, rule, ok, failures, time.Since(began))
	})
}

// askPage joins or starts the fetch of a page.
func (r *Resolver) askPage(l *link, name string, hash wire.Hash, rule *trustpkg.EffectiveRule, wake chan<- struct{}) *flight[*evidence.Page] {
	return l.blobs.join(r.tasks, hash, l.health().backlog(), wake, func(ctx context.Context) (*evidence.Page, error) {
		began := time.Now()
		page, ok, failures := race(ctx, l, rule.Timeout, func(ctx context.Context, way fetch.Way) (*evidence.Page, error) {
			blob, err := way.Blob(ctx, hash, wire.MaxPage)
			if err != nil {
				return nil, fmt.Errorf("page %.8s…: %w", hash, err)
			}
			return evidence.ParsePage(blob)
		})
		if ok {
			r.keepPage(page)
		} else if errors.Is(failures, fetch.ErrNotFound) {
			return nil, failures // superseded, most likely, which is no fault
		}
		return page, r.settle(ctx, l, name, rule, ok, failures, time.Since(began))
	})
}

// askCharter fetches the map's current charter, to choose by and to have when its first answer comes.
// seen is the one that the caller found. If that is nil, one that has come since will do.
func (r *Resolver) askCharter(l *link, seen *evidence.Charter, timeout time.Duration, wake chan<- struct{}) *flight[*evidence.Charter] {
	return l.current.join(r.tasks, struct{}{}, 1, wake, func(ctx context.Context) (*evidence.Charter, error) {
		before := l.health().charter
		if seen == nil && before != nil {
			return before, nil
		}
		defer func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.learned = time.Now()
		}()
		c, ok, failures := race(ctx, l, timeout, func(ctx context.Context, way fetch.Way) (*evidence.Charter, error) {
			blob, err := way.Charter(ctx)
			if err != nil {
				return nil, err
			}
			return evidence.ParseCharter(blob)
		})
		if !ok {
			return nil, failures
		}
		// No signature vouches for it yet. If it is false, the map is asked later than it might be.
		if r.keepCharter(c); l.health().charter == before {
			r.noteCharter(l, c)
		}
		return c, nil
	})
}

// charter finds the charter that a head names.
func (r *Resolver) charter(ctx context.Context, way fetch.Way, hash wire.Hash, beside *flight[*evidence.Charter]) (*evidence.Charter, error) {
	if c := r.cachedCharter(hash); c != nil {
		return c, nil
	}
	if beside != nil {
		select {
		case <-beside.done:
			if beside.err == nil && beside.value.Hash == hash {
				return beside.value, nil
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	blob, err := way.Blob(ctx, hash, wire.MaxCharter)
	if err != nil {
		return nil, fmt.Errorf("its charter: %w", err)
	}
	c, err := evidence.ParseCharter(blob)
	if err == nil {
		r.keepCharter(c)
	}
	return c, err
}

// settle notes how a fetch went, and returns its error.
func (r *Resolver) settle(ctx context.Context, l *link, name string, rule *trustpkg.EffectiveRule, ok bool, failures wayErrors, took time.Duration) error {
	if ctx.Err() != nil && !ok {
		return errClosed
	}
	if ok || errors.As(failures, new(OutsideError)) {
		l.succeeded(took)
	} else {
		l.failed(errors.Is(failures, errTimeout))
		r.watch(l, name, rule)
	}
	if len(failures) > 0 && r.config.OnFault != nil && !l.health().elsewhere(name) {
		r.config.OnFault(l.server, name, failures)
	}
	if ok {
		return nil
	}
	return failures
}
