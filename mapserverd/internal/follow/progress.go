package follow

import (
	"bytes"
	"slices"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// maxBehind is how far the head's complete-through time may trail the truth before
// that is worth a revision. An idle map's heads, one a minute, keep it within this.
const maxBehind = 2 * time.Minute

// Record puts the progress that waits in memory into a revision. It must come before
// the revision's other changes.
func (f *Follower) Record(tx *engine.Tx) error {
	for _, r := range f.current() {
		if state, pending := r.snapshot(); pending {
			if err := tx.AdvanceLog(r.log.Key, state.Progress); err != nil {
				return err
			}
		}
	}
	return nil
}

// Unsaved reports whether a restart would have to read some entries again.
func (f *Follower) Unsaved() bool {
	return slices.ContainsFunc(f.current(), func(r *reader) bool {
		state, pending := r.snapshot()
		stored, listed := r.stored()
		return pending && listed && state.Position > stored.Position
	})
}

// signIfBehind makes a revision for the first catch-up, and the first after a gap.
func (f *Follower) signIfBehind() error {
	var logs []engine.Log
	for _, r := range f.current() {
		state, _ := r.snapshot()
		logs = append(logs, state)
	}
	complete, head := engine.CompleteThrough(logs), f.m.Engine.Head()
	if complete.Sub(head.Complete) <= maxBehind || complete.After(f.config.Now()) {
		return nil
	}
	return f.m.Commit(func(*engine.Tx) error { return nil })
}

func (r *reader) snapshot() (state engine.Log, pending bool) {
	r.lock.Lock()
	defer r.lock.Unlock()
	return r.state, r.pending
}

func (r *reader) stored() (log engine.Log, listed bool) {
	for _, log := range r.m.Engine.Logs() {
		if bytes.Equal(log.Key, r.log.Key) {
			return log, true
		}
	}
	return log, false
}

// hold leaves progress for Record. All entries up to it must be filed or skipped.
func (r *reader) hold(p engine.Progress) {
	r.locked(func() { r.state.Progress, r.pending = p, true })
}

// release keeps Record from writing old progress over newer.
func (r *reader) release() { r.locked(func() { r.pending = false }) }

// commit makes a change to the log's state in the store, and takes that for its own.
func (r *reader) commit(change func(*engine.Tx) error) error {
	r.release()
	var after engine.Log
	err := r.m.Commit(func(tx *engine.Tx) error {
		err := change(tx)
		after = tx.Log(r.state.AnnexLog)
		return err
	})
	if err == nil {
		r.locked(func() { r.state = after })
	}
	return err
}
