package fpkitls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/fpki-go/fpki/trustpkg"
)

const (
	defaultUpdateInterval = time.Hour
	firstUpdateRetry      = 15 * time.Second
)

// WithUpdates keeps a signed trust package current from source, an https or http
// URL or a file. The Verifier looks there in the background, at once and then
// about once an interval (zero means an hour), and sooner after a failure.
//
// The package given to [New] must be signed or have a signed base. Its keys check
// each update, and its local changes are laid over each. See [TrustUpdate].
func WithUpdates(source string, interval time.Duration) Option {
	return func(s *settings) { s.updates = &updateSettings{source, cmp.Or(interval, defaultUpdateInterval)} }
}

type updateSettings struct {
	source   string
	interval time.Duration
}

// A TrustUpdate says that a newer signed package is in use or, if Err is set,
// that the last good one stays.
type TrustUpdate struct {
	Source  string    // the file, or the URL without its password and query
	Serial  uint64    // of the package in use
	Expires time.Time // of the package in use
	Err     error
}

func (TrustUpdate) event() {}

// String describes the update.
func (u TrustUpdate) String() string {
	if u.Err != nil {
		return fmt.Sprintf("the trust package stays at serial %d: %v", u.Serial, u.Err)
	}
	return fmt.Sprintf("the trust package is now serial %d, from %s", u.Serial, u.Source)
}

// An updater is what a Verifier knows about the releases of its signed package.
type updater struct {
	source *updateSource // nil without WithUpdates

	mu      sync.Mutex
	highest *trustpkg.Signed // in use, unless the local changes do not fit it
}

// startUpdates goes on from the package in the cache folder, if that is newer.
func (v *Verifier) startUpdates() (err error) {
	given := v.trust.Load().Signed()
	if v.updates != nil {
		switch {
		case given == nil:
			return errors.New("updates need a signed trust package, or one that includes a signed base")
		case v.updates.interval < 0:
			return fmt.Errorf("the interval between updates is negative: %v", v.updates.interval)
		}
		if v.updater.source, err = newUpdateSource(v.updates.source); err != nil {
			return err
		}
	}
	if given == nil {
		return nil
	}
	v.updater.highest = given
	v.restorePackage(given)
	if v.updates != nil {
		v.tasks.Go(v.keepUpdated)
	}
	return nil
}

func (v *Verifier) keepUpdated(ctx context.Context) {
	for retry := firstUpdateRetry; ; {
		wait := v.updates.interval
		if err := v.Update(ctx); err != nil {
			wait = min(wait, retry)
			retry = 2 * wait
		} else {
			retry = firstUpdateRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait - rand.N(wait/8+1)): //nolint:gosec // only spreads a fleet's fetches
		}
	}
}

// Update looks for a newer package now, at the source of [WithUpdates]. If it
// returns nil, that source's package is in use, also for open connections from
// their next request. Otherwise the last good one stays.
func (v *Verifier) Update(ctx context.Context) error {
	source := v.updater.source
	switch {
	case source == nil:
		return errors.New("fpki: there is no source of updates: use WithUpdates")
	case v.closed.Load():
		return errors.New("fpki: the Verifier is closed")
	}
	next, err := source.fetch(ctx, &v.settings, v.trust.Load().Signed().Keys)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	swapped := false
	if err == nil {
		if err = next.CheckExpiry(v.now()); err == nil {
			swapped, err = v.adopt(next)
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", source.name, err)
		}
	}
	if swapped {
		v.storePackage(next)
	}
	if swapped || err != nil {
		v.reportUpdate(source.name, err)
	}
	if err != nil {
		return fmt.Errorf("fpki: %w", err)
	}
	return nil
}

// adopt puts a package to use if it is newer. Verdicts are tied to the package
// that they were given under, so all of them end with the swap.
func (v *Verifier) adopt(next *trustpkg.Signed) (swapped bool, _ error) {
	v.updater.mu.Lock()
	defer v.updater.mu.Unlock()
	if err := next.Follows(v.updater.highest); err != nil {
		return false, err
	}
	current := v.trust.Load()
	if next.Follows(current.Signed()) == nil && next.Serial == current.Signed().Serial {
		return false, nil
	}
	compiled, err := current.Rebase(next)
	if err != nil {
		return false, fmt.Errorf("the local changes do not fit serial %d: %w", next.Serial, err)
	}
	v.updater.highest = next
	v.trust.Store(newTrust(compiled))
	return true, nil
}

func (v *Verifier) reportUpdate(source string, err error) {
	inUse := v.trust.Load().Signed()
	v.emit(TrustUpdate{Source: source, Serial: inUse.Serial, Expires: inUse.Expires, Err: err})
}
