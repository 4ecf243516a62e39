package engine

import (
	"sync"
	"time"
)

// A pinned revision keeps the store from dropping what has been overwritten since,
// so there are few, and no request prolongs one.
const (
	maxPins = 32
	pinLife = 5 * time.Minute
)

// pins holds the revisions in which listings of several parts are under way.
type pins struct {
	mu     sync.Mutex
	held   map[uint64]pin
	closed bool
}

type pin struct {
	view  *view
	timer *time.Timer
}

// pin keeps v, which the caller has acquired, and acquires it once more. If there
// is no room it returns the latest view that is kept, so that no listing can push
// out another. After close it returns nil.
func (p *pins) pin(v *view) *view {
	p.mu.Lock()
	defer p.mu.Unlock()
	revision := v.head.Revision
	switch _, held := p.held[revision]; {
	case p.closed:
		return nil
	case held:
	case len(p.held) >= maxPins:
		revision = 0
		for r := range p.held {
			revision = max(revision, r)
		}
	default:
		if p.held == nil {
			p.held = map[uint64]pin{}
		}
		v.users.Add(1)
		p.held[revision] = pin{v, time.AfterFunc(pinLife, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.drop(revision)
		})}
	}
	v = p.held[revision].view
	v.users.Add(1)
	return v
}

// acquire returns a kept view for the caller to release, or nil.
func (p *pins) acquire(revision uint64) *view {
	p.mu.Lock()
	defer p.mu.Unlock()
	v := p.held[revision].view
	if v != nil {
		v.users.Add(1)
	}
	return v
}

func (p *pins) drop(revision uint64) {
	if held, ok := p.held[revision]; ok {
		delete(p.held, revision)
		held.timer.Stop()
		held.view.release()
	}
}

func (p *pins) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for revision := range p.held {
		p.drop(revision)
	}
}
