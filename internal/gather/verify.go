package gather

import (
	"bytes"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
)

// An OutsideError says that a map has no answer, as its charter leaves a name out.
type OutsideError struct{ Name string }

func (e OutsideError) Error() string { return "its charter does not cover " + e.Name }

// verify checks an answer's signature and proofs, but not its age.
func verify(l *link, name string, raw []byte, charter func(wire.Hash) (*evidence.Charter, error)) (*evidence.Answer, error) {
	parsed, err := wire.ParseAnswer(raw)
	if err != nil {
		return nil, err
	}
	a := &evidence.Answer{Map: l.server, Raw: raw, Signed: parsed.Head}
	if a.Head, err = wire.ParseHead(parsed.Head); err != nil {
		return nil, err
	}
	key, known := l.heads.Get(string(parsed.Head))
	if !known {
		if key, err = wire.VerifyHead(parsed.Head, l.server.Verifiers); err != nil {
			return nil, err
		}
		if seen, _ := l.heads.ContainsOrAdd(string(parsed.Head), key); !seen && l.onHead != nil {
			l.onHead(parsed.Head)
		}
	}
	a.Key = evidence.KeyID(l.server.Verifiers[key])
	if a.Charter, err = charter(a.Head.Charter); err != nil {
		return nil, err
	}
	if !a.Charter.Covers(name) {
		return nil, OutsideError{name}
	}
	if a.Entries, err = parsed.Check(name, a.Charter.Salt, a.Head.Root); err != nil {
		return nil, err
	}
	for _, blob := range parsed.Pages {
		page, err := l.attachedPage(blob)
		if err != nil {
			return nil, err
		}
		a.Pages = append(a.Pages, page)
	}
	return a, nil
}

// attachedPage parses a page that came with an answer. The same one comes with each
// new answer about a name and those below it, and is decoded and verified only once.
func (l *link) attachedPage(blob []byte) (*evidence.Page, error) {
	if page, ok := l.attached.Get(string(blob)); ok {
		return page, nil
	}
	page, err := evidence.ParsePage(bytes.Clone(blob))
	if err == nil {
		l.attached.Add(string(blob), page)
	}
	return page, err
}

// checkOrder returns an error if a must not replace old, which may be nil.
func checkOrder(old, a *evidence.Answer) error {
	switch {
	case old == nil:
	case old.Key != a.Key: // revisions under another key need not compare
		if a.Head.Time.Before(old.Head.Time) {
			return fmt.Errorf("the head is dated %s, and one of %s has been seen",
				a.Head.Time.Format(time.RFC3339), old.Head.Time.Format(time.RFC3339))
		}
	case a.Head.Revision < old.Head.Revision:
		return fmt.Errorf("the answer is from revision %d, and one from revision %d has been seen", a.Head.Revision, old.Head.Revision)
	case a.Head.Revision == old.Head.Revision && !bytes.Equal(a.Signed[:wire.HeadBodySize], old.Signed[:wire.HeadBodySize]):
		return &ForkError{Revision: a.Head.Revision, Heads: [2][]byte{bytes.Clone(old.Signed), bytes.Clone(a.Signed)}}
	}
	return nil
}

// A ForkError is proof that a map has signed two heads for one revision.
type ForkError struct {
	Revision uint64
	Heads    [2][]byte // as signed
}

func (e *ForkError) Error() string {
	return fmt.Sprintf("the map has signed two different heads for revision %d", e.Revision)
}
