package gather

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// What comes from the disk is checked as if it came from the network. An answer
// is stored after the time of its fetch, in 8 bytes of milliseconds.

type answerKey struct{ mapID, name string }

func (k answerKey) onDisk() string { return "answer " + k.mapID + " " + k.name }

func blobKey(h wire.Hash) string { return "blob " + h.String() }

// latestCharterKey holds the addresses too, lest shards with one key be taken for each other.
func latestCharterKey(m *trustpkg.EffectiveMap) string {
	return "charter " + m.ID + " " + m.DNS + " " + m.URL
}

var errNotCached = errors.New("not in the cache")

// cachedAnswer returns the latest answer of a map about a name, however old.
func (r *Resolver) cachedAnswer(l *link, name string) *evidence.Answer {
	key := answerKey{l.server.ID, name}
	if a, ok := r.answers.Get(key); ok || r.config.Dir == nil {
		return a
	}
	stored := r.config.Dir.Get(key.onDisk())
	if len(stored) < 8 {
		return nil
	}
	a, err := verify(l, name, stored[8:], func(h wire.Hash) (*evidence.Charter, error) {
		if c := r.cachedCharter(h); c != nil {
			return c, nil
		}
		return nil, errNotCached
	})
	if err != nil {
		return nil
	}
	a.Fetched = time.UnixMilli(int64(binary.BigEndian.Uint64(stored)))
	r.hold(key, a)
	return a
}

// Overtaken reports whether an answer has come since a Set was gathered, which Gather
// would now weigh. It neither waits nor reads the disk.
func (r *Resolver) Overtaken(name string, rule *trustpkg.EffectiveRule, set *evidence.Set, now time.Time) bool {
	return rule.Quorum > 0 && slices.ContainsFunc(rule.Maps, func(m *trustpkg.EffectiveMap) bool {
		held, ok := r.answers.Get(answerKey{m.ID, name})
		if !ok || evidence.CheckAge(&held.Head, now, rule.MaxAge) != nil {
			return false
		}
		if i := slices.IndexFunc(set.Answers, func(a *evidence.Answer) bool { return a.Map == m }); i >= 0 {
			return !bytes.Equal(set.Answers[i].Signed, held.Signed)
		}
		return now.Sub(held.Fetched) < rule.Refresh
	})
}

// hold puts an answer into the process's cache, unless a later one is there.
func (r *Resolver) hold(key answerKey, a *evidence.Answer) bool {
	size := 1024 + 2*cap(a.Raw)
	for _, page := range a.Pages {
		size += page.Footprint()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, _ := r.answers.Get(key); checkOrder(old, a) != nil {
		return false
	}
	r.answers.Add(key, a, size)
	return true
}

func (r *Resolver) keepAnswer(l *link, name string, a *evidence.Answer) {
	key := answerKey{l.server.ID, name}
	if r.hold(key, a) && r.config.Dir != nil {
		r.config.Dir.Put(key.onDisk(), append(binary.BigEndian.AppendUint64(nil, uint64(a.Fetched.UnixMilli())), a.Raw...))
	}
	r.noteCharter(l, a.Charter)
	if r.config.OnAnswer != nil {
		r.config.OnAnswer(name)
	}
}

// noteCharter makes c the charter by which the map is chosen, in this process and the next.
func (r *Resolver) noteCharter(l *link, c *evidence.Charter) {
	l.mu.Lock()
	changed := l.stored != c.Hash
	l.charter, l.stored = c, c.Hash
	l.mu.Unlock()
	if changed {
		r.config.Dir.Put(blobKey(c.Hash), c.Raw)
		r.config.Dir.Put(latestCharterKey(l.server), c.Hash[:])
	}
}

func (r *Resolver) storedBlob(h wire.Hash) []byte {
	if r.config.Dir != nil {
		if blob := r.config.Dir.Get(blobKey(h)); blob != nil && wire.Sum(blob) == h {
			return blob
		}
	}
	return nil
}

func (r *Resolver) cachedPage(h wire.Hash) *evidence.Page {
	page, ok := r.pages.Get(h)
	if ok {
		return page
	}
	if blob := r.storedBlob(h); blob != nil {
		if page, _ = evidence.ParsePage(blob); page != nil {
			r.pages.Add(h, page, page.Footprint())
		}
	}
	return page
}

func (r *Resolver) keepPage(page *evidence.Page) {
	r.pages.Add(page.Hash, page, page.Footprint())
	r.config.Dir.Put(blobKey(page.Hash), page.Raw)
}

func (r *Resolver) cachedCharter(h wire.Hash) *evidence.Charter {
	c, ok := r.charters.Get(h)
	if ok {
		return c
	}
	if blob := r.storedBlob(h); blob != nil {
		if c, _ = evidence.ParseCharter(blob); c != nil {
			r.keepCharter(c)
		}
	}
	return c
}

func (r *Resolver) keepCharter(c *evidence.Charter) { r.charters.Add(c.Hash, c, 256+3*len(c.Raw)) }
