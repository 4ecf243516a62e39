package engine

import (
	"slices"
	"sync"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// answers keeps the memory of proofs from one lookup to the next.
var answers = sync.Pool{New: func() any { return new(wire.Answer) }}

// AppendAnswer appends the answer for a normalised name to b. For a name that the
// charter does not cover it returns ErrOutside. After any error b is as it was.
func (e *Engine) AppendAnswer(b []byte, name string) ([]byte, error) {
	if len(name) > names.MaxLength || !e.ParsedCharter().Covers(name) {
		return b, ErrOutside
	}
	v, err := e.acquire()
	if err != nil {
		return b, err
	}
	defer v.release()
	return e.appendAnswer(b, v, name)
}

func (e *Engine) appendAnswer(b []byte, v *view, name string) (_ []byte, err error) {
	a := answers.Get().(*wire.Answer)
	defer answers.Put(a)
	a.Head, a.Levels, a.Pages = v.signed, a.Levels[:0], nil

	var slots []slot
	salt := v.setup.charter.Salt
	path, root := names.Path(name), &v.head.Root
	for i, at := range path {
		a.Levels = slices.Grow(a.Levels, 1)[:i+1]
		label, parent := names.Split(at)
		leaf, found, err := e.trees.ProveAt(v.snapshot, treePrefix(salt, parent), root, tree.Key(salt, label), &a.Levels[i].Proof)
		if err != nil {
			return b, err
		}
		if a.Levels[i].Entry = leaf.Entry; !found {
			break
		}
		hints := readHints(der.NewReader(leaf.Private))
		if hints&hasAttached != 0 {
			entry, err := parseEntry(leaf)
			if err != nil {
				return b, err
			}
			slots = prependSlots(slots, &entry, len(path)-1-i)
		}
		if hints&hasNested == 0 {
			break
		}
		// The nested root ends an entry. It is only a hint: a damaged one finds nothing in the cache.
		if root = nil; len(leaf.Entry) >= tree.HashSize {
			root = (*tree.Hash)(leaf.Entry[len(leaf.Entry)-tree.HashSize:])
		}
	}
	if len(slots) > 0 {
		if a.Pages, err = e.attach(pager.NewReader(v.snapshot), slots); err != nil {
			return b, err
		}
	}
	return a.Append(b), nil
}

// Blob returns a page, charter, annex or suffix list by its hash, or ErrNotFound.
// A page stays for pager.Grace after the revision that superseded it.
func (e *Engine) Blob(h wire.Hash) ([]byte, error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	blob, found, err := v.snapshot.Get(nil, hashKey(documentSpace, h))
	if err == nil && !found {
		blob, err = pager.NewReader(v.snapshot).Find(h)
	}
	if err == nil && blob == nil {
		err = ErrNotFound
	}
	return blob, err
}

// Alias returns the name with a given route.Alias, or ErrNotFound. Each name that
// has an entry and at least route.AliasFrom bytes has one.
func (e *Engine) Alias(alias [16]byte) (string, error) {
	v, err := e.acquire()
	if err != nil {
		return "", err
	}
	defer v.release()
	name, found, err := v.snapshot.Get(nil, key(aliasSpace, alias[:]))
	if err == nil && !found {
		err = ErrNotFound
	}
	return string(name), err
}
