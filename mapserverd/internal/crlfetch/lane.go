package crlfetch

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// leastWait holds however soon a CRL says that the next one comes.
	leastWait = time.Minute
	// validatorLife makes for a whole fetch now and then, since the map may have let
	// go of a CRL that waited for its issuer.
	validatorLife = 24 * time.Hour
)

// A lane is URLs that are fetched one at a time.
type lane struct {
	wake chan struct{}
	warn sync.Once

	mu     sync.Mutex
	points map[string]*point
}

// A point is one URL. All but until belongs to its lane's goroutine.
type point struct {
	url   string
	until time.Time // when its last certificate expires, by the map's clock; zero is never

	due, filed time.Time // by the system's clock
	nextUpdate time.Time
	validators validators
	failures   int
}

func (f *Follower) newLane(turns chan struct{}) *lane {
	l := &lane{wake: make(chan struct{}, 1), points: map[string]*point{}}
	f.tasks.Go(func(ctx context.Context) {
		for ctx.Err() == nil {
			p, wait := l.first(f.config.Now()), f.config.Period
			if p != nil {
				wait = time.Until(p.due)
			}
			if wait > 0 {
				select {
				case <-time.After(wait):
				case <-l.wake:
				case <-ctx.Done():
				}
				continue
			}
			select {
			case turns <- struct{}{}:
				f.refresh(ctx, p)
				<-turns
			case <-ctx.Done():
			}
		}
	})
	return l
}

// add reports whether the lane has the URL now.
func (l *lane) add(url string, until time.Time, room int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := l.points[url]; p != nil {
		if until.After(p.until) {
			p.until = until
		}
		return true
	}
	if len(l.points) >= room {
		return false
	}
	l.points[url] = &point{url: url, until: until, due: time.Now()}
	select {
	case l.wake <- struct{}{}:
	default:
	}
	return true
}

// first drops the points that have expired, and returns the one due first, or nil.
func (l *lane) first(now time.Time) (first *point) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for url, p := range l.points {
		if !p.until.IsZero() && now.After(p.until) {
			delete(l.points, url)
		} else if first == nil || p.due.Before(first.due) {
			first = p
		}
	}
	return first
}

func (f *Follower) refresh(ctx context.Context, p *point) {
	result, err := f.file(ctx, p)
	if ctx.Err() != nil {
		return
	}
	if err == nil {
		f.config.Logger.Debug("asked for a CRL", "url", p.url, "result", string(result))
		p.failures = 0
	} else if p.failures++; p.failures == 1 {
		f.config.Logger.Warn("cannot follow a CRL", "url", p.url, "cause", err)
	}
	p.due = time.Now().Add(p.wait(f.config.Now(), f.config.Period))
	f.config.Observe(result)
}

func (f *Follower) file(ctx context.Context, p *point) (Result, error) {
	if time.Since(p.filed) > validatorLife {
		p.validators = validators{}
	}
	der, next, err := f.fetch(ctx, p.url, p.validators)
	switch {
	case errors.Is(err, ErrBlocked):
		return Blocked, err
	case err != nil:
		return Failed, err
	case der == nil:
		return Unchanged, nil
	}
	// The validators stay as they were, or what was not filed would never come again.
	if err := f.config.Add(ctx, der); err != nil {
		return Rejected, err
	}
	p.validators, p.nextUpdate, p.filed = next, nextUpdate(der), time.Now()
	return Fetched, nil
}

// wait returns the time until the next fetch.
func (p *point) wait(now time.Time, period time.Duration) time.Duration {
	switch {
	case p.failures > 0:
		return min(leastWait<<min(p.failures-1, 16), period)
	case p.nextUpdate.IsZero():
		return period
	}
	// Once the next CRL is overdue, the wait grows with the delay.
	return min(max(p.nextUpdate.Sub(now).Abs(), leastWait), period)
}
