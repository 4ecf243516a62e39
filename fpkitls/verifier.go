package fpkitls

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/trustpkg"
)

// A Verifier gives the verdict on certificates. It is safe for concurrent use,
// and one should serve a whole program: it holds the caches and the memory.
type Verifier struct {
	settings
	trust    atomic.Pointer[trust]
	dir      *clientcache.Dir // nil without a cache folder
	memory   *clientcache.Memory
	parsed   *clientcache.Recent[string, evidence.Fact]
	resolver *gather.Resolver
	sites    sites
	tasks    *tasks.Group
	updater  updater

	closed    atomic.Bool
	closeOnce sync.Once
	closeErr  error
}

// New returns a Verifier for a trust package. It uses no network until a name
// with a rule is checked, except for [WithUpdates].
func New(pkg *trustpkg.Package, options ...Option) (*Verifier, error) {
	if pkg == nil {
		return nil, errors.New("fpki: the trust package is nil")
	}
	compiled, err := pkg.Compile()
	if err != nil {
		return nil, fmt.Errorf("fpki: %w", err)
	}
	v := &Verifier{tasks: tasks.New(), parsed: clientcache.NewRecent[string, evidence.Fact](parsedSize)}
	for _, option := range options {
		option(&v.settings)
	}
	if v.now == nil {
		v.now = time.Now
	}
	v.trust.Store(newTrust(compiled))
	if v.cacheDir != "" {
		if v.dir, err = clientcache.Open(v.cacheDir, func(err error) { v.emit(CacheFault{Err: err}) }); err != nil {
			return nil, fmt.Errorf("fpki: %w", err)
		}
	}
	v.memory = clientcache.NewMemory(v.dir, v.now, func(name string) clientcache.Shelf { return v.trust.Load().shelf(name) })
	v.resolver, err = gather.New(gather.Config{
		DNS: v.settings.resolver, QUIC: v.quic, Roots: v.roots, Now: v.now, Dir: v.dir,
		OnAnswer: v.sites.forgetVerdicts,
		OnHead:   v.noteHead,
		OnFault:  v.reportMapFault,
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("fpki: %w", err), v.dir.Close())
	}
	if err := errors.Join(v.startGossip(), v.startUpdates()); err != nil {
		return nil, errors.Join(fmt.Errorf("fpki: %w", err), v.Close())
	}
	return v, nil
}

// Close ends the background work and writes out the memory. From then on every
// name with a rule is refused as unavailable, in either fail mode, so that a
// client which outlives its Verifier is not left unprotected.
func (v *Verifier) Close() error {
	v.closeOnce.Do(func() {
		v.closed.Store(true)
		v.tasks.Close()
		err := v.resolver.Close()
		v.sites.clear()
		v.closeErr = errors.Join(err, v.dir.Close())
	})
	return v.closeErr
}
