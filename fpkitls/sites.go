package fpkitls

import (
	"sync"
	"sync/atomic"
	"time"
)

// maxSites is how many names keep their verdicts and are refreshed ahead of time.
const maxSites = 4096

// sites holds the names in use. Finding one takes no lock.
type sites struct {
	byName sync.Map // string to *site
	count  atomic.Int64
	sweep  sync.Mutex
}

// A site is a name in use.
type site struct {
	verdicts atomic.Pointer[[]*judged] // the latest first
	subject  atomic.Pointer[subject]
	recent   atomic.Bool // used since the last sweep
	wanted   atomic.Bool // used since the last refresh
	fetching atomic.Bool
	staple   atomic.Pointer[[]byte]    // the signature of the last one weighed
	refresh  atomic.Pointer[time.Time] // when to fetch ahead, on the Verifier's clock

	mu      sync.Mutex // for changes to verdicts, and the rest
	timer   *time.Timer
	removed bool
}

func (ss *sites) find(name string) *site {
	if s, ok := ss.byName.Load(name); ok {
		return s.(*site)
	}
	return nil
}

func (ss *sites) get(name string) *site {
	if s := ss.find(name); s != nil {
		return s
	}
	if ss.count.Load() >= maxSites {
		ss.makeRoom()
	}
	s, loaded := ss.byName.LoadOrStore(name, new(site))
	if !loaded {
		ss.count.Add(1)
	}
	return s.(*site)
}

// makeRoom removes a quarter of the sites, first those not used again since they
// came or since the last time.
func (ss *sites) makeRoom() {
	ss.sweep.Lock()
	defer ss.sweep.Unlock()
	for ss.count.Load() >= maxSites {
		for name, s := range ss.byName.Range {
			if !s.(*site).recent.Swap(false) && ss.count.Load() > maxSites*3/4 {
				ss.remove(name.(string), s.(*site))
			}
		}
	}
}

func (ss *sites) clear() {
	for name, s := range ss.byName.Range {
		ss.remove(name.(string), s.(*site))
	}
}

func (ss *sites) remove(name string, s *site) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.removed = true; s.timer != nil {
		s.timer.Stop()
	}
	s.endVerdicts()
	if ss.byName.CompareAndDelete(name, s) {
		ss.count.Add(-1)
	}
}

// forgetVerdicts ends the verdicts on a name, as there is a new answer.
func (ss *sites) forgetVerdicts(name string) {
	if s := ss.find(name); s != nil {
		s.mu.Lock() // so that a verdict being kept either sees the answer or is seen here
		defer s.mu.Unlock()
		s.endVerdicts()
	}
}

func (s *site) endVerdicts() {
	for _, j := range s.all() {
		j.ended.Store(true)
	}
}

func (s *site) all() []*judged {
	if list := s.verdicts.Load(); list != nil {
		return *list
	}
	return nil
}

// touch notes a use. It reads before it writes, so that cores share the line.
func (s *site) touch() {
	if !s.recent.Load() {
		s.recent.Store(true)
	}
	if !s.wanted.Load() {
		s.wanted.Store(true)
	}
}
