package wire

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
)

// An Answer proves the entries on the way to a name. It does not say which
// name: the client derives each key from the one that it asked for.
//
//	Answer ::= SEQUENCE {
//	  version  INTEGER,
//	  head     Bytes,
//	  levels   SEQUENCE OF Level,    -- from the top tree down
//	  pages    SEQUENCE OF Bytes }   -- top pages of lists in those entries
//	Level ::= SEQUENCE {
//	  depth     INTEGER,
//	  bitmap    Bytes,
//	  siblings  Bytes,
//	  end       CHOICE { Entry, [0] SEQUENCE { key Hash, value Hash } } OPTIONAL }
type Answer struct {
	Head   []byte // signed
	Levels []Level
	Pages  [][]byte
}

// A Level is the proof within one tree.
type Level struct {
	Proof tree.Proof
	Entry []byte // nil in a proof of absence
}

// ErrUnfinished means that an answer is sound but stops at an ancestor of the
// name, above a tree that may hold more.
var ErrUnfinished = errors.New("the proof stops short of the name")

// Append appends the answer's encoding to b.
func (a *Answer) Append(b []byte) []byte {
	answer := len(b)
	b = der.AppendBytes(der.AppendUint(b, Version), a.Head)
	levels := len(b)
	for i := range a.Levels {
		p, start := &a.Levels[i].Proof, len(b)
		b = der.AppendUint(b, uint64(p.Depth))
		b = der.AppendBytes(der.AppendBytes(b, p.Bitmap), p.Siblings)
		b = append(b, a.Levels[i].Entry...)
		if at := len(b); p.Other != nil {
			b = der.AppendBytes(der.AppendBytes(b, p.Other.Key[:]), p.Other.Value[:])
			b = der.Wrap(b, at, der.Field(0))
		}
		b = der.Wrap(b, start, der.Sequence)
	}
	b = der.Wrap(b, levels, der.Sequence)
	return der.Wrap(der.AppendList(b, a.Pages), answer, der.Sequence)
}

// ParseAnswer reads an answer and checks nothing but its form.
func ParseAnswer(b []byte) (*Answer, error) {
	if len(b) > MaxAnswer {
		return nil, fmt.Errorf("bad answer: it is larger than %d bytes", MaxAnswer)
	}
	a, r := &Answer{Levels: make([]Level, 0, 2)}, der.NewReader(b)
	answer := r.Enter(der.Sequence, "answer")
	r.Version(Version)
	a.Head = r.Bytes("head")
	levels := r.Enter(der.Sequence, "list of levels")
	for r.Within(len(a.Levels), maxLevels, "levels") {
		a.Levels = append(a.Levels, readLevel(r))
	}
	r.Leave(levels)
	a.Pages = r.List(maxAttached, "pages")
	r.Leave(answer)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad answer: %w", err)
	}
	return a, nil
}

func readLevel(r *der.Reader) (l Level) {
	level := r.Enter(der.Sequence, "level")
	l.Proof.Depth = int(r.Uint(8*tree.HashSize, "depth"))
	l.Proof.Bitmap = r.Bytes("bitmap")
	l.Proof.Siblings = r.Bytes("list of siblings")
	switch {
	case r.Next(der.Sequence):
		l.Entry = r.Raw(der.Sequence, "entry")
	case r.Next(der.Field(0)):
		l.Proof.Other = new(tree.Leaf)
		in := r.Enter(der.Field(0), "other leaf")
		r.Fixed(l.Proof.Other.Key[:], "other leaf's key")
		r.Fixed(l.Proof.Other.Value[:], "other leaf's value")
		r.Leave(in)
	}
	r.Leave(level)
	return l
}

// Check checks the answer's proofs for name under the root of a verified head.
// It returns the entries of names.Path(name) in order; those that it does not
// return are proven absent.
func (a *Answer) Check(name string, salt tree.Salt, root tree.Hash) ([]Entry, error) {
	path := names.Path(name)
	entries := make([]Entry, 0, len(a.Levels))
	used := 0
	for used < len(path) && (used == 0 || root != tree.Hash{}) {
		if used == len(a.Levels) {
			return nil, ErrUnfinished
		}
		level, at := &a.Levels[used], path[used]
		used++
		if err := level.check(at, salt, root); err != nil {
			return nil, fmt.Errorf("bad proof for %s: %w", at, err)
		}
		if level.Entry == nil {
			break
		}
		entry, err := ParseEntry(level.Entry)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", at, err)
		}
		entries, root = append(entries, entry), entry.Nested
	}
	if used < len(a.Levels) {
		return nil, errors.New("bad proof: it goes on past its end")
	}
	if err := a.checkPages(entries); err != nil {
		return nil, err
	}
	return entries, nil
}

func (l *Level) check(name string, salt tree.Salt, root tree.Hash) (err error) {
	label, _ := names.Split(name)
	key := tree.Key(salt, label)
	var got tree.Hash
	if l.Entry == nil {
		got, err = l.Proof.Absent(key)
	} else {
		got, err = l.Proof.Present(tree.Leaf{Key: key, Value: sha256.Sum256(l.Entry)})
	}
	if err == nil && got != root {
		err = errors.New("it does not lead to the signed root")
	}
	return err
}

func (a *Answer) checkPages(entries []Entry) error {
	if len(a.Pages) == 0 {
		return nil
	}
	tops := map[Hash]bool{}
	for i := range entries {
		for _, rows := range [][]Row{entries[i].Exact, entries[i].Wildcard} {
			for j := range rows {
				for _, list := range rows[j].lists() {
					tops[list.Page] = true
				}
			}
		}
	}
	total := 0
	for i, page := range a.Pages {
		if total += len(page); total > MaxAttached {
			return fmt.Errorf("bad answer: its pages have more than %d bytes", MaxAttached)
		}
		if !tops[Sum(page)] {
			return fmt.Errorf("bad answer: page %d belongs to none of its rows", i+1)
		}
	}
	return nil
}
