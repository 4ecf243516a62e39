package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// ErrMismatch means that a map's stored data do not fit together.
var ErrMismatch = errors.New("the map is damaged")

// Verified describes a map that Verify has gone through.
type Verified struct {
	Head                              wire.Head
	Signed                            []byte // the head as it travels
	Certificates, Statements, Entries int
}

// Dump writes the latest revision to w, for kv.Load. Close waits for it.
func (e *Engine) Dump(w io.Writer) error {
	v, err := e.acquire()
	if err != nil {
		return err
	}
	defer v.release()
	return kv.Dump(w, v.snapshot)
}

// Verify files the certificates and statements of the map in store anew, in the empty
// store scratch, and compares that root with the head's. Then it checks that the stored
// trees and lists, which had no part in that, are the ones under the head. It changes
// nothing in store, and leaves the head's signature to the caller.
func Verify(ctx context.Context, store, scratch kv.Store) (v Verified, err error) {
	original := &Engine{store: store}
	s, err := original.load()
	if _, isDamage := errors.AsType[damage](err); isDamage {
		return v, mismatch(err)
	} else if err != nil {
		return v, err
	} else if s == nil {
		return v, errors.New("the store is empty")
	}
	snapshot, err := store.Snapshot()
	if err != nil {
		return v, err
	}
	defer snapshot.Close()
	if v.Signed, err = required(snapshot, []byte{headSpace}); err != nil {
		return v, err
	}
	v.Head = original.last
	published, err := loadJournal(snapshot)
	if err == nil {
		_, err = required(snapshot, hashKey(documentSpace, published.documents[3])) // the roots, which only auditors read
	}
	if err != nil {
		return v, mismatch(err)
	}
	c := checker{ctx: ctx, stored: snapshot, setup: s, trees: smt.New(0), found: &v}
	root, err := c.rebuild(scratch)
	if err != nil {
		return v, err
	}
	if root != v.Head.Root {
		return v, mismatch(fmt.Errorf("its certificates and statements give the root %x, and the head of revision %d has %x", root, v.Head.Revision, v.Head.Root))
	}
	if err = c.checkTree("", root); err != nil && ctx.Err() == nil {
		err = mismatch(err)
	}
	return v, err
}

func mismatch(cause error) error { return fmt.Errorf("%w: %w", ErrMismatch, cause) }

type checker struct {
	ctx    context.Context
	stored kv.Reader
	setup  *setup
	trees  *smt.Forest
	found  *Verified
}

// rebuildBatch bounds the memory of a rebuild, in bytes.
const rebuildBatch = 8 << 20

func (c *checker) rebuild(scratch kv.Store) (root tree.Hash, err error) {
	// Its clock runs fast, so that superseded pages do not pile up.
	clock := time.Unix(0, 0)
	e := &Engine{trees: smt.New(0), setup: c.setup, inForce: c.setup, now: func() time.Time { return clock }}
	for from := []byte{recordSpace}; from != nil && err == nil; clock = clock.Add(2 * pager.Grace) {
		from, err = c.rebuildFrom(from, e, scratch)
	}
	return e.last.Root, err
}

// rebuildFrom files one batch, and returns the key at which the next begins, if any.
func (c *checker) rebuildFrom(from []byte, e *Engine, scratch kv.Store) (next []byte, err error) {
	batch, err := scratch.Begin()
	if err != nil {
		return nil, err
	}
	defer batch.Close()
	tx, err := e.newTx(batch)
	if err == nil && e.last.Revision == 0 {
		err = tx.seed(nil)
	}
	if err != nil {
		return nil, err
	}
	blobs, room := pager.NewReader(c.stored), rebuildBatch
	err = c.stored.Scan(from, kv.PrefixEnd([]byte{recordSpace}), func(at, value []byte) error {
		if room < 0 {
			next = slices.Clone(at)
			return kv.Stop
		}
		r, err := parseRecord(blobs, value)
		if err == nil {
			err = c.checkRecord(tx, at, r)
		}
		if err != nil {
			return fmt.Errorf("certificate %x: %w", at[1:], err)
		}
		room -= r.weight()
		c.found.Certificates++
		c.found.Statements += len(r.statements)
		tx.touchCopy(r)
		return c.ctx.Err()
	})
	if c.ctx.Err() != nil {
		return nil, c.ctx.Err()
	} else if err != nil {
		return nil, mismatch(err)
	}
	if e.last, err = tx.finish(e.now); err != nil {
		return nil, err
	}
	return next, batch.Commit()
}

// touchCopy takes over a record that was read from another store.
func (tx *Tx) touchCopy(r *record) {
	r.fresh, r.leaf.Number = true, 0
	if r.signer != nil {
		r.signer = tx.share(r.signer.Data)
	}
	for i, s := range r.statements {
		r.statements[i].blob = &pager.Blob{Data: s.blob.Data}
	}
	for i, p := range r.paths {
		r.paths[i].anchor = tx.share(p.anchor.Data)
		for _, chain := range p.chains {
			for j, intermediate := range chain {
				chain[j] = tx.share(intermediate.Data)
			}
		}
	}
	tx.touch(r)
}

// checkTree reads all that lookups can reach below a name.
func (c *checker) checkTree(name string, want tree.Hash) error {
	if root, err := c.trees.Root(c.stored, treePrefix(c.setup.charter.Salt, name)); err != nil {
		return err
	} else if root != want {
		return fmt.Errorf("the stored tree below %q is not the one under the head", name)
	}
	return c.trees.Walk(c.stored, treePrefix(c.setup.charter.Salt, name), tree.Hash{}, func(leaf smt.Leaf) error {
		e, err := parseEntry(leaf)
		if err != nil {
			return err
		}
		c.found.Entries++
		child := strings.TrimSuffix(e.label+"."+name, ".")
		if tree.Key(c.setup.charter.Salt, e.label) != leaf.Key {
			return fmt.Errorf("the entry for %q is under another label's key", child)
		}
		for _, r := range slices.Concat(e.rows[:]...) {
			for i := range r.lists {
				if err := pager.Check(c.stored, &r.lists[i]); err != nil {
					return fmt.Errorf("a list of %q: %w", child, err)
				}
			}
		}
		if err := c.ctx.Err(); err != nil || e.nested == (tree.Hash{}) {
			return err
		}
		return c.checkTree(child, e.nested)
	})
}
