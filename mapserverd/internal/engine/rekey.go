package engine

import (
	"errors"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/wire"
)

// Rekey signs the next head of the map in dir with other keys, and returns the head
// before it. The new one has the same time, so it claims nothing new. The log of heads goes
// on under a new origin, and the changes before it are no longer published.
func Rekey(dir string, opts Options) (last wire.Head, err error) {
	opts.newOrigin = true
	opts.Now = func() time.Time { return last.Time }
	opts.Continues = func(signed []byte) (err error) {
		if signed == nil {
			return errors.New("the store is empty")
		}
		last, err = wire.ParseHead(signed)
		return err
	}
	e, err := Open(dir, opts)
	if err != nil {
		return last, err
	}
	return last, e.Close()
}

// SetSigners signs a head with other keys, and so every head after it.
func (e *Engine) SetSigners(signers []note.Signer) error {
	return e.Update(func(*Tx) error {
		e.signers = signers
		return nil
	})
}

// checkContinues asks opts whether the store's latest head may be followed.
func (e *Engine) checkContinues(opts *Options) error {
	if opts.Continues == nil {
		return nil
	}
	snapshot, err := e.store.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	signed, _, err := snapshot.Get(nil, []byte{headSpace})
	if err != nil {
		return err
	}
	return opts.Continues(signed)
}
