// Package engine is a map on its store. Call Open, then Engine.Update to change
// it and Engine.AppendAnswer and Engine.Blob to read it.
//
// Each Update makes one revision, which is durable together with its signed head
// before any reader sees it. Given a salt, the root depends on what was added and
// not on the order. The one exception is a certificate that comes when the only CRL
// that lists it is gone: replaced by a later one, or pushed out while it waited.
// Pruning leaves the root of a map that never had those certificates.
package engine

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

var (
	// ErrOutside means that the charter does not cover a name or a certificate.
	ErrOutside = route.ErrOutside
	// ErrNotFound means that the map has no such blob or alias.
	ErrNotFound = route.ErrNotFound
	// ErrClosed means that the Engine was used after Close.
	ErrClosed = errors.New("the map is closed")
)

// attachedCacheSize is how many pages are kept ready to travel with answers. Each
// has at most wire.MaxAttachedPage bytes.
const attachedCacheSize = 2048

// treeCacheShare divides the CacheSize to give the part for the trees' branches.
const treeCacheShare = 8

// An Engine is safe for concurrent use.
type Engine struct {
	store    kv.Store
	trees    *smt.Forest
	signers  []note.Signer
	now      func() time.Time
	setup    *setup // fixed once Open returns, so its logs may be out of date: a view has the latest
	attached *lru.Cache[wire.Hash, []byte]

	current atomic.Pointer[view]
	pins    pins

	mu      sync.Mutex // held for the whole of an Update
	last    wire.Head  // the latest in the store
	inForce *setup     // that of last
	ledger  ledger     // that of last
	journal journal    // that of last
	stopped error      // why there will be no more updates

	nextSalt *tree.Salt // set while the trees for it are built; guarded by mu

	watchers []Visitor // guarded by mu
}

// Open opens the map in dir, and makes it if need be. It signs a new head, so
// nothing is served that the process before it wrote but never made durable.
//
// Given new names or roots, it first goes through the certificates that it has,
// and files them there too.
func Open(dir string, opts Options) (*Engine, error) {
	if len(opts.Signers) == 0 {
		return nil, errors.New("a map needs a signing key")
	}
	cache := cmp.Or(opts.CacheSize, kv.DefaultCacheSize)
	store := opts.Store
	if store == nil {
		var err error
		if store, err = kv.Open(dir, kv.Options{CacheSize: cache - cache/treeCacheShare, Loading: opts.Loading, Bulk: pager.BlobPrefix(), Logger: opts.Logger, Intercept: opts.Intercept}); err != nil {
			return nil, err
		}
	}
	e := &Engine{store: store, trees: smt.New(int(cache / treeCacheShare)), signers: opts.Signers, now: opts.Now}
	if e.now == nil {
		e.now = time.Now
	}
	e.attached, _ = lru.New[wire.Hash, []byte](attachedCacheSize) // fails only for a size below one
	if err := e.start(&opts); err != nil {
		return nil, errors.Join(fmt.Errorf("the map in %s: %w", dir, err), e.Close())
	}
	return e, nil
}

func (e *Engine) start(opts *Options) error {
	old, err := e.load()
	if err == nil {
		err = e.checkContinues(opts)
	}
	if err == nil {
		err = e.openJournal(opts)
	}
	if err != nil {
		return err
	}
	next, err := newSetup(old, opts)
	if err != nil {
		return err
	}
	if old != nil && next.widens(old) {
		e.setup, e.inForce = old, old // the charter promises nothing until it is true
		if err := e.refile(next); err != nil {
			return err
		}
	}
	if old != nil && old.charter.Logs == 0 {
		e.last.Complete = time.Time{} // it says nothing about logs
	}
	e.setup, e.inForce = next, next
	return e.Update(func(tx *Tx) error {
		if _, err := tx.reckon(0, e.now()); err != nil {
			return err
		}
		if err := errors.Join(tx.dropOtherTrees(), tx.adopt(old)); err != nil {
			return err
		}
		return tx.resumeLogs(old, opts)
	})
}

// Update makes the next revision from what change does, and returns once that is
// durable and readers see it. With a nil or idle change it only signs a new head.
// Updates run one at a time, and hold their changes in memory: a few thousand
// certificates make a good batch.
//
// If change returns an error the map stays as it was. If the commit itself fails,
// nobody can tell whether the revision is in the store. Reads then go on at the
// revision before it, and updates fail until the map is opened again.
func (e *Engine) Update(change func(*Tx) error) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	tx, err := e.begin()
	if err != nil {
		return err
	}
	batch := tx.batch
	defer batch.Close()
	if change != nil {
		err = change(tx)
	}
	if err == nil {
		err = tx.expireChanges()
	}
	if err != nil {
		return err
	}
	head, err := tx.finish(e.now)
	if err != nil {
		return err
	}
	signed, err := head.Sign(e.signers...)
	if err != nil {
		return err
	}
	if err := errors.Join(batch.Set([]byte{headSpace}, signed), tx.chronicle(head, signed, e.signers)); err != nil {
		return err
	}
	if err = batch.Commit(); err == nil {
		e.last, e.inForce, e.ledger, e.journal = head, tx.setup, tx.ledger, tx.journal
		err = e.publish(head, signed)
		e.announce(tx)
	}
	if err != nil {
		e.stopped = fmt.Errorf("committing revision %d: %w", head.Revision, err)
	}
	return e.stopped
}

// begin starts a Tx, whose batch the caller closes. The caller holds mu.
func (e *Engine) begin() (*Tx, error) {
	if e.stopped != nil {
		return nil, e.stopped
	}
	batch, err := e.store.Begin()
	if err != nil {
		return nil, err
	}
	tx, err := e.newTx(batch)
	if err != nil {
		batch.Close()
	}
	return tx, err
}

// Close waits for the update and the lookups that are under way.
func (e *Engine) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if errors.Is(e.stopped, ErrClosed) {
		return nil
	}
	e.stopped = ErrClosed
	e.pins.close()
	if v := e.current.Load(); v != nil {
		// Its head stays readable, but no reader can get at its snapshot.
		e.current.Store(&view{head: v.head, signed: v.signed, setup: v.setup, ledger: v.ledger, journal: v.journal})
		v.release()
	}
	return e.store.Close()
}
