package clientcache

import "time"

// What a folio and a record take beside their bytes.
const (
	folioOverhead  = 256
	recordOverhead = 96
)

// place puts a folio on its shelf if there is room, and else among the passing.
func (m *Memory) place(name string, f *folio) {
	size := folioOverhead + len(name)
	for _, r := range f.records {
		size += recordOverhead + len(r.Quota) + cap(r.Data)
	}
	if m.shelved[name] != nil {
		m.unshelve(name, f)
	} else if len(f.records) > 0 && !m.findRoom(name, f) {
		m.passing.Add(name, f, size)
		return
	}
	if len(f.records) == 0 {
		m.passing.Add(name, f, size)
		return
	}
	m.passing.Remove(name)
	m.shelved[name], f.size = f, size
	m.used[f.shelf] += size
}

func (m *Memory) unshelve(name string, f *folio) {
	delete(m.shelved, name)
	m.used[f.shelf] -= f.size
}

func (m *Memory) findRoom(name string, f *folio) bool {
	if m.shelf == nil {
		return false
	}
	shelf := m.shelf(name)
	if shelf.Size > 0 && m.used[shelf.Name] >= shelf.Size {
		m.purge()
	}
	f.shelf = shelf.Name
	return m.used[shelf.Name] < shelf.Size
}

// purge clears the shelves of names whose records have all expired.
func (m *Memory) purge() {
	now := m.now()
	if now.Sub(m.purged).Abs() < time.Hour {
		return
	}
	m.purged = now
	for name, f := range m.shelved {
		if !f.lives(now) {
			m.unshelve(name, f)
		}
	}
}

func (f *folio) lives(now time.Time) bool {
	for _, r := range f.records {
		if !now.After(r.Expires) {
			return true
		}
	}
	return false
}
