package clientcache

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

const (
	// passingSize is the room for names that no Shelf holds.
	passingSize = 6 << 20
	// rereadAfter is how soon a process sees what another has learned.
	rereadAfter = time.Minute
	// keepExpired outlasts a clock that is set wrong for a while.
	keepExpired = 30 * 24 * time.Hour
)

// A Record is one thing that is remembered about a name.
type Record struct {
	Key     [16]byte // the same for records that say the same
	Quota   string   // of at most 255 bytes; see Offer
	Expires time.Time
	Data    []byte // shared, and never changed
}

// An Offer is a record that is to be kept if there is room.
type Offer struct {
	Record
	Limit int // the most unexpired records with its Quota that the name may hold
}

// A Shelf is room that is set aside for some names. What is on it stays in the
// process until it expires, whatever other names are visited.
type Shelf struct {
	Name string
	Size int // once it holds this many bytes it takes no further name
}

// A Memory holds records by name. It is safe for concurrent use.
type Memory struct {
	dir   *Dir
	now   func() time.Time
	shelf func(name string) Shelf

	mu       sync.Mutex
	shelved  map[string]*folio
	used     map[string]int // bytes on each shelf
	passing  *Recent[string, *folio]
	purged   time.Time
	versions versions
}

// A folio is the records of one name.
type folio struct {
	records []Record // replaced, never changed in place
	damage  error
	read    time.Time // when the folder was last read
	shelf   string
	size    int // as counted on the shelf
}

// NewMemory returns a memory that is backed by dir, which may be nil. The names
// for which shelf finds no room, or all if it is nil, share 6 MB of the process
// and are dropped from it when used longest ago. They stay in dir.
func NewMemory(dir *Dir, now func() time.Time, shelf func(name string) Shelf) *Memory {
	return &Memory{dir: dir, now: now, shelf: shelf,
		shelved: map[string]*folio{}, used: map[string]int{}, passing: NewRecent[string, *folio](passingSize)}
}

// Recall returns the records of a normalised name, expired ones among them. If
// some are damaged it returns the rest, and an error that names a file.
func (m *Memory) Recall(name string) ([]Record, error) {
	f := m.open(name)
	defer m.mu.Unlock()
	return f.records, f.damage
}

// Keep adds records to a name, or extends their lives. It reports whether that changed
// anything, which a Watch counts as one change, and returns the offers that found their
// quota used up. No record is dropped to make room: what was learned cannot be undone
// by teaching more.
//
// A call costs as much as copying the name's records, so offer together what comes together.
func (m *Memory) Keep(name string, offers ...Offer) (changed bool, refused []Offer) {
	f, now := m.open(name), m.now()
	records := f.recent(now, len(offers))
	places, live := make(map[[16]byte]int, cap(records)), map[string]int{}
	count := func(r Record, by int) {
		if !now.After(r.Expires) {
			live[r.Quota] += by
		}
	}
	for i, r := range records {
		places[r.Key] = i
		count(r, 1)
	}
	var kept []Record
	for _, o := range offers {
		var old Record
		i, held := places[o.Key]
		if held {
			if old = records[i]; !o.Expires.After(old.Expires) {
				continue
			}
		}
		if count(old, -1); live[o.Quota] >= o.Limit {
			count(old, 1)
			refused = append(refused, o)
			continue
		}
		if held {
			records[i] = o.Record
		} else {
			places[o.Key], records = len(records), append(records, o.Record)
		}
		count(o.Record, 1)
		kept = append(kept, o.Record)
	}
	if kept != nil {
		f.records = slices.Clone(records) // without the room for those that were refused
		m.changed(name, f)
	}
	m.mu.Unlock()
	for _, r := range kept {
		m.dir.writeRecord(name, r, now)
	}
	return kept != nil, refused
}

// Drop removes one record of a name.
func (m *Memory) Drop(name string, key [16]byte) {
	f := m.open(name)
	f.records = slices.DeleteFunc(f.recent(m.now(), 0), func(r Record) bool { return r.Key == key })
	m.changed(name, f)
	m.mu.Unlock()
	m.dir.removeRecord(name, key)
}

// Forget removes all records of a name, damaged ones too. Another process that
// has read them keeps its copy until it ends.
func (m *Memory) Forget(name string) error {
	if err := m.dir.removeName(name); err != nil {
		return err
	}
	f := m.open(name)
	defer m.mu.Unlock()
	f.records, f.damage = nil, nil
	m.changed(name, f)
	return nil
}

// open returns a name's folio, with the lock held.
func (m *Memory) open(name string) *folio {
	m.mu.Lock()
	f := m.find(name)
	if m.dir == nil || time.Since(f.read) < rereadAfter {
		return f
	}
	m.mu.Unlock()
	stored, damaged := m.dir.Records(name)
	damage := cmp.Or(damaged...)
	m.mu.Lock()
	f = m.find(name)
	expiries := make(map[[16]byte]time.Time, len(f.records))
	for _, r := range f.records {
		expiries[r.Key] = r.Expires
	}
	// Another process may have added a record, or extended its life.
	stored = slices.DeleteFunc(stored, func(r Record) bool { return !r.Expires.After(expiries[r.Key]) })
	for _, r := range stored {
		delete(expiries, r.Key)
	}
	held := slices.DeleteFunc(slices.Clone(f.records), func(r Record) bool {
		_, current := expiries[r.Key]
		return !current
	})
	if !f.read.IsZero() && (len(stored) > 0 || (damage == nil) != (f.damage == nil)) {
		m.versions.of(name).Add(1)
	}
	f.records, f.damage, f.read = slices.Concat(held, stored), damage, time.Now()
	m.place(name, f)
	return f
}

func (m *Memory) find(name string) *folio {
	if f := m.shelved[name]; f != nil {
		return f
	}
	if f, ok := m.passing.Get(name); ok {
		return f
	}
	return new(folio)
}

func (m *Memory) changed(name string, f *folio) {
	m.versions.of(name).Add(1)
	m.place(name, f)
}

// recent returns a copy of the records less those long expired, with room for more.
func (f *folio) recent(now time.Time, more int) []Record {
	kept := make([]Record, 0, len(f.records)+more)
	for _, r := range f.records {
		if now.Sub(r.Expires) <= keepExpired {
			kept = append(kept, r)
		}
	}
	return kept
}
