package engine

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// A store with a value under moveSpace signs nothing. The value is a stage, a random
// name for the move, and the map's origin, with spaces between.
const (
	moveSpace = 0
	arriving  = "arriving"
	departed  = "departed"

	moveBatch = 8 << 20
)

// ErrMoved means that a map has left the store, or is on its way there.
var ErrMoved = errors.New("the map is not in this store")

type mark struct{ stage, move, origin string }

func readMark(r kv.Reader) (mark, error) {
	value, found, err := r.Get(nil, []byte{moveSpace})
	if err != nil || !found {
		return mark{}, err
	}
	fields := strings.SplitN(string(value), " ", 3)
	if len(fields) < 3 || fields[0] != arriving && fields[0] != departed {
		return mark{}, damaged("the mark of a move", errors.New("it is malformed"))
	}
	return mark{fields[0], fields[1], fields[2]}, nil
}

func (m mark) write(b kv.Batch) error {
	return b.Set([]byte{moveSpace}, []byte(m.stage+" "+m.move+" "+m.origin))
}

// CheckHere returns ErrMoved for a store that Move has left or has not finished.
func CheckHere(r kv.Reader) error {
	m, err := readMark(r)
	switch m.stage {
	case arriving:
		return fmt.Errorf("%w: a move to it has not finished, so run that again", ErrMoved)
	case departed:
		return fmt.Errorf("%w: it has been moved to another", ErrMoved)
	}
	return err
}

// Move copies a map to an empty store, or one that it was in before, and returns its
// head. continues is as in Options. Wherever it is stopped, at most one of the stores
// can sign, and calling it again finishes the move.
func Move(ctx context.Context, from, to kv.Store, continues func(signed []byte) error) (head wire.Head, err error) {
	source, err := from.Snapshot()
	if err != nil {
		return head, err
	}
	defer source.Close()
	m, err := readMark(source)
	if err != nil || m.stage == arriving {
		return head, cmp.Or(err, CheckHere(source))
	}
	signed, found, err := source.Get(nil, []byte{headSpace})
	if err != nil || !found {
		return head, cmp.Or(err, ErrNoHead)
	}
	if head, err = wire.ParseHead(signed); err != nil {
		return head, damaged("the head", err)
	}
	if err := continues(signed); err != nil {
		return head, err
	}
	if m.stage != departed {
		if m, err = copyMap(ctx, source, to); err != nil {
			return head, err
		}
		if err := commitTo(from, mark{departed, m.move, m.origin}.write); err != nil {
			return head, err
		}
	}
	return head, commitTo(to, func(b kv.Batch) error {
		if there, err := readMark(b); err != nil || there != (mark{arriving, m.move, m.origin}) {
			return cmp.Or(err, CheckHere(source), ErrMoved)
		}
		return b.Delete([]byte{moveSpace})
	})
}

func copyMap(ctx context.Context, source kv.Snapshot, to kv.Store) (mark, error) {
	v := view{snapshot: source}
	if err := v.read(nil); err != nil {
		return mark{}, err
	}
	m := mark{arriving, rand.Text(), v.journal.origin}
	err := commitTo(to, func(b kv.Batch) error {
		old, err := readMark(b)
		if err == nil && old.origin != m.origin {
			err = b.Scan(nil, nil, func(_, _ []byte) error { return errors.New("the store to move to is not empty") })
		}
		return errors.Join(err, b.DeleteRange([]byte{moveSpace + 1}, []byte{0xff}), m.write(b))
	})
	for next := []byte{moveSpace + 1}; err == nil && next != nil; {
		err = commitTo(to, func(b kv.Batch) error {
			start := next
			next = nil
			return source.Scan(start, nil, func(key, value []byte) error {
				if b.Size() >= moveBatch {
					next = bytes.Clone(key)
					return kv.Stop
				}
				return cmp.Or(ctx.Err(), b.Set(key, value))
			})
		})
	}
	return m, err
}

func commitTo(s kv.Store, write func(kv.Batch) error) error {
	b, err := s.Begin()
	if err != nil {
		return err
	}
	defer b.Close()
	if err := write(b); err != nil {
		return err
	}
	return b.Commit()
}
