package engine

import (
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
)

// List returns a part of a listing, with at most limit names. It returns ErrOutside
// for a domain that the charter does not cover, and route.ErrRevisionGone.
func (e *Engine) List(q route.Listing, limit int) (*wire.Part, error) {
	if q.After != "" {
		v := e.pins.acquire(q.Revision)
		if v == nil {
			return nil, route.ErrRevisionGone
		}
		defer v.release()
		return e.list(v, q, limit)
	}
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	part, err := e.list(v, q, limit)
	if err != nil || !part.More {
		return part, err
	}
	pinned := e.pins.pin(v)
	if pinned == nil {
		return nil, ErrClosed
	}
	defer pinned.release()
	if pinned != v {
		return e.list(pinned, q, limit)
	}
	return part, nil
}

func (e *Engine) list(v *view, q route.Listing, limit int) (part *wire.Part, err error) {
	if !v.setup.charter.Covers(q.Domain) {
		return nil, ErrOutside
	}
	l := lister{trees: e.trees, view: v, limit: limit}
	var resume []string
	if q.After != "" {
		resume = names.Path(q.After)[len(names.Path(q.Domain)):]
	} else if l.Answer, err = e.appendAnswer(nil, v, q.Domain); err != nil {
		return nil, err
	}
	return &l.Part, l.walk(q.Domain, 1, resume)
}

// A lister fills one part.
type lister struct {
	wire.Part
	trees         *smt.Forest
	view          *view
	limit, weight int
}

// walk adds the names below parent. Given resume, the way from parent down to the
// last name that was sent, it adds those that follow that name.
func (l *lister) walk(parent string, depth int, resume []string) error {
	var from tree.Hash
	if len(resume) > 0 {
		label, _ := names.Split(resume[0])
		from = tree.Key(l.view.setup.charter.Salt, label)
	}
	return l.trees.Walk(l.view.snapshot, treePrefix(l.view.setup.charter.Salt, parent), from, func(leaf smt.Leaf) error {
		e, err := parseEntry(leaf)
		if err != nil {
			return err
		}
		var rest []string
		if len(resume) > 0 && leaf.Key == from {
			rest = resume[1:]
		} else if l.More = len(l.Names) >= l.limit || l.weight >= wire.PartWeight; !l.More {
			l.Names = append(l.Names, wire.Subdomain{Depth: depth, Label: e.label, Entry: leaf.Entry})
			l.weight += len(leaf.Entry)
		}
		if !l.More && e.nested != (tree.Hash{}) {
			err = l.walk(e.label+"."+parent, depth+1, rest)
		}
		if err == nil && l.More {
			return kv.Stop
		}
		return err
	})
}
