package engine

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// saltStep is how many entries are copied while updates wait.
const saltStep = 2048

var errSaltUnderWay = errors.New("the map is already changing its salt")

// NewSalt gives the map a random salt, and returns once readers see it.
//
// It copies the entries into new trees, a few at a time, and updates in between change
// both sets. Then one revision switches the charter and the root, and deletes the old
// trees. Until that one nothing refers to the new trees, so after an error or a crash
// they are just deleted.
func (e *Engine) NewSalt(ctx context.Context) error {
	salt := e.ParsedCharter().Salt
	for old := forestPrefix(salt); bytes.Equal(old, forestPrefix(salt)); {
		rand.Read(salt[:])
	}
	return e.withTrees(ctx, salt, saltStep, func() error { return e.Update((*Tx).switchSalt) })
}

// withTrees builds the trees for salt, and keeps them current while use runs.
func (e *Engine) withTrees(ctx context.Context, salt tree.Salt, step int, use func() error) (err error) {
	err = e.unsigned(func(tx *Tx) error {
		if e.nextSalt != nil {
			return errSaltUnderWay
		}
		if bytes.Equal(forestPrefix(salt), forestPrefix(tx.setup.charter.Salt)) {
			return fmt.Errorf("the new salt begins with the same %d bytes as the old one", saltInKey)
		}
		if err := tx.dropOtherTrees(); err != nil {
			return err
		}
		e.nextSalt = &salt
		return nil
	})
	if err != nil {
		return err
	}
	defer func() {
		_ = e.unsigned(func(tx *Tx) error { // what stays goes at the next start
			e.nextSalt = nil
			return tx.dropOtherTrees()
		})
	}()
	for c := (copier{}); !c.done; {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := e.unsigned(func(tx *Tx) error { return c.copy(tx, step) }); err != nil {
			return err
		}
	}
	return use()
}

// unsigned commits writes that are under no head, in turn with the updates.
func (e *Engine) unsigned(write func(*Tx) error) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	tx, err := e.begin()
	if err != nil {
		return err
	}
	defer tx.batch.Close()
	if err := write(tx); err != nil {
		return err
	}
	if err := tx.batch.Commit(); err != nil {
		e.stopped = fmt.Errorf("committing the trees for a new salt: %w", err)
	}
	return e.stopped
}

// switchSalt puts the trees that withTrees has built under this revision's head. It
// comes before any other change.
func (tx *Tx) switchSalt() (err error) {
	next, charter := *tx.setup, *tx.setup.charter
	charter.Salt = *tx.nextSalt
	if err := next.draft(charter, next.annex.Logs); err != nil {
		return err
	}
	if tx.last.Root, err = tx.trees.Root(tx.batch, treePrefix(charter.Salt, "")); err != nil {
		return err
	}
	tx.setup = &next
	return tx.spoil(errors.Join(
		tx.batch.Set(hashKey(documentSpace, wire.Sum(next.charterBlob)), next.charterBlob),
		tx.dropOtherTrees()))
}

// dropOtherTrees deletes the trees of every salt but the Tx's.
func (tx *Tx) dropOtherTrees() error {
	all, own := []byte{treeSpace}, forestPrefix(tx.setup.charter.Salt)
	for _, span := range [][2][]byte{{all, own}, {kv.PrefixEnd(own), kv.PrefixEnd(all)}} {
		if bytes.Compare(span[0], span[1]) >= 0 {
			continue
		}
		// Deleting a range slows reads for a while, even an empty one.
		occupied := false
		err := tx.batch.Scan(span[0], span[1], func(_, _ []byte) error { occupied = true; return kv.Stop })
		if err == nil && occupied {
			err = tx.batch.DeleteRange(span[0], span[1])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
