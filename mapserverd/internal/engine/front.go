package engine

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// ErrNoHead means that a store's writer has not signed its first head yet.
var ErrNoHead = errors.New("the store holds no map")

// OpenFront serves a store that another Engine writes, and closes it in the end. It has
// no key, and refuses updates. Call Refresh to move it on.
func OpenFront(store kv.Store, cacheSize int64) (*Engine, error) {
	e := &Engine{store: store, trees: smt.New(int(cmp.Or(cacheSize, kv.DefaultCacheSize) / treeCacheShare))}
	e.attached, _ = lru.New[wire.Hash, []byte](attachedCacheSize) // fails only for a size below one
	e.stopped = errors.New("a front end does not write")
	if err := e.Refresh(); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	e.setup = e.current.Load().setup
	return e, nil
}

// Refresh moves a front end to the store's latest revision, and never back.
func (e *Engine) Refresh() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if errors.Is(e.stopped, ErrClosed) {
		return ErrClosed
	}
	snapshot, err := e.store.Snapshot()
	if err != nil {
		return err
	}
	v, old := &view{snapshot: snapshot}, e.current.Load()
	if err := v.read(old); err != nil {
		snapshot.Close()
		return err
	}
	v.users.Store(1) // the Engine's own use
	if e.current.Store(v); old != nil {
		old.release()
	}
	return nil
}

// read fills in a view from its snapshot. The one before it may be nil.
func (v *view) read(old *view) (err error) {
	if err := checkUsable(v.snapshot); err != nil {
		return err
	}
	if v.signed, err = required(v.snapshot, []byte{headSpace}); err == nil {
		v.head, err = wire.ParseHead(v.signed)
	}
	switch {
	case err != nil:
		return damaged("the head", err)
	case old != nil && v.head.Revision <= old.head.Revision && !bytes.Equal(v.signed, old.signed):
		return fmt.Errorf("the store's head for revision %d does not follow revision %d, which has been served", v.head.Revision, old.head.Revision)
	case old != nil && v.head.Charter == old.head.Charter:
		v.setup = old.setup
	default:
		v.setup = new(setup)
		if err := v.setup.loadDocuments(v.snapshot, v.head.Charter); err != nil {
			return damaged("the charter", err)
		}
	}
	if v.ledger, err = loadLedger(v.snapshot); err != nil {
		return damaged("the logs' positions", err)
	}
	v.journal, err = loadJournal(v.snapshot)
	return err
}
