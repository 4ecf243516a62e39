package engine

import (
	"slices"
	"sync/atomic"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// A view is one published revision. Its users are counted, so that neither a
// lookup nor an update ever waits for the other.
type view struct {
	head     wire.Head
	signed   []byte
	setup    *setup
	ledger   ledger
	journal  journal
	signers  []note.Signer
	snapshot kv.Snapshot // nil after Close
	users    atomic.Int64
}

func (e *Engine) publish(head wire.Head, signed []byte) error {
	snapshot, err := e.store.Snapshot()
	if err != nil {
		return err
	}
	v := &view{head: head, signed: signed, setup: e.inForce, ledger: e.ledger, journal: e.journal, signers: e.signers, snapshot: snapshot}
	v.users.Store(1) // the Engine's own use
	if old := e.current.Swap(v); old != nil {
		old.release()
	}
	return nil
}

// acquire returns the latest view, for the caller to release.
func (e *Engine) acquire() (*view, error) {
	for {
		v := e.current.Load()
		if v.snapshot == nil {
			return nil, ErrClosed
		}
		if n := v.users.Load(); n > 0 && v.users.CompareAndSwap(n, n+1) {
			return v, nil
		}
	}
}

func (v *view) release() {
	if v.users.Add(-1) == 0 {
		v.snapshot.Close()
	}
}

// Head returns the latest head.
func (e *Engine) Head() wire.Head { return e.current.Load().head }

// SignedHead returns the latest head as it travels.
func (e *Engine) SignedHead() []byte { return slices.Clone(e.current.Load().signed) }
