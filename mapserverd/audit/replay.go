package audit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	// maxFilings bounds the memory for one revision. A filing is one name under one CA.
	maxFilings = 1 << 21
	// weighEvery is how many bytes of changes go by between looks at the folder's size.
	weighEvery = 4 << 20
	// resyncPause is the wait after a snapshot that was wrong, as each is a whole map.
	resyncPause = time.Hour
)

// errDiverged means that a finding has been made after which the replica cannot go on.
var errDiverged = errors.New("the replica cannot follow the map")

// replay brings the replica up to the checkpoint, with one snapshot at most.
func (m *subject) replay(ctx context.Context) error {
	if m.replica == nil {
		return nil
	}
	if !m.state.Resync && !m.replica.Partial() {
		err := m.follow(ctx)
		_, unsigned := errors.AsType[unsignedError](err)
		// A new auditor may never have had the key of the map's early days.
		if !hasStatus(err, http.StatusGone) && !errors.Is(err, errDiverged) && (!unsigned || m.replica.Charter() != nil) {
			return err
		}
	}
	if m.config.Now().Before(m.state.Retry) && m.state.Resync {
		return fmt.Errorf("no root is checked until the next snapshot, at %s", stamp(m.state.Retry))
	}
	if err := m.resync(ctx); err != nil {
		return err
	}
	return m.follow(ctx)
}

func (m *subject) follow(ctx context.Context) error {
	if err := m.compareFormer(ctx); err != nil {
		return err
	}
	// A kill, or a log that was down, may have left the last revision half checked.
	if last := m.replica.Head().Revision; last != 0 && last != m.state.Finished {
		var sealed *history.Revision
		m.reread(ctx, last, last+1, new(maxSearched), func(rev *history.Revision) { sealed = rev })
		if err := m.checkLogs(ctx, sealed); err != nil {
			return err
		}
	}
	apply := m.applier(ctx)
	for end := uint64(m.tree.N); m.replica.Head().Revision < end; {
		last := m.replica.Head().Revision
		err := m.stream(ctx, history.ChangesURL(last+1, int(min(end-last, history.MaxCount))), func(rev *history.Revision) (bool, error) {
			if rev.Part != 0 {
				return false, errors.New("the map sent a snapshot in place of changes")
			}
			err := apply(rev)
			return m.replica.Head().Revision < end, err
		})
		if _, broken := errors.AsType[brokenStream](err); err != nil && (!broken || m.replica.Head().Revision == last) {
			return err
		}
		if m.replica.Head().Revision == last {
			return fmt.Errorf("the map does not serve the changes of revision %d, which is in its checkpoint", last+1)
		}
	}
	return nil
}

func (m *subject) resync(ctx context.Context) error {
	last := max(m.replica.Head().Revision, m.state.Former)
	apply, begun := m.applier(ctx), false
	err := m.stream(ctx, history.SnapshotPath, func(part *history.Revision) (bool, error) {
		if part.Part == 0 {
			return false, errors.New("the map sent changes in place of a snapshot")
		}
		if !begun { // the old replica stays until the map has something better
			if err := m.beginSnapshot(ctx, part, last); err != nil {
				return false, err
			}
			begun = true
		}
		return part.More, apply(part)
	})
	switch {
	case errors.Is(err, errDiverged):
		m.state.Retry = m.config.Now().Add(resyncPause)
	case err == nil && !begun:
		err = errors.New("the map's snapshot is empty")
	case err == nil:
		m.state.Resync, m.state.Retry = false, time.Time{}
	}
	return err
}

func (m *subject) beginSnapshot(ctx context.Context, part *history.Revision, last uint64) error {
	head, err := part.Verify(m.server.Verifiers)
	if err == nil && head.Revision > uint64(m.tree.N) {
		err = m.readCheckpoint(ctx)
	}
	if err != nil {
		return fmt.Errorf("the snapshot: %w", err)
	}
	if head.Revision <= last {
		return fmt.Errorf("the snapshot is of revision %d, and %d has been audited", head.Revision, last)
	}
	note := m.skip
	if last == 0 { // every audit of an older map begins so
		note = m.gap
	}
	note("revisions %d to %d were passed over for a snapshot: their roots and times, and whatever they both added and removed, were not checked", last+1, head.Revision)
	m.state.Resync, m.logs = true, nil
	return m.setAside()
}

// An unsignedError is for changes that no key in the trust package has signed.
type unsignedError struct{ error }

// applier returns apply, with the limit on the folder's size.
func (m *subject) applier(ctx context.Context) func(*history.Revision) error {
	unweighed := weighEvery
	return func(rev *history.Revision) error {
		if unweighed += len(rev.Changes) + 16<<10; unweighed > weighEvery {
			if err := errors.Join(m.checkRoom(), m.save()); err != nil {
				return err
			}
			unweighed = 0
		}
		return m.apply(ctx, rev)
	}
}

// apply checks a revision or a part of a snapshot. Each finding is durable before the
// replica moves past its cause, or else is made again from the replica's last revision.
func (m *subject) apply(ctx context.Context, rev *history.Revision) error {
	head, err := rev.Verify(m.server.Verifiers)
	if err != nil {
		return unsignedError{fmt.Errorf("the changes after revision %d (after a rotation, list the old key too): %w", m.replica.Head().Revision, err)}
	}
	if rev.Part == 0 && head.Revision != m.replica.Head().Revision+1 {
		return fmt.Errorf("the map sent revision %d after %d", head.Revision, m.replica.Head().Revision)
	}
	if err := m.checkHead(ctx, head, rev); err != nil {
		return err
	}
	changes, err := parseChanges(rev)
	if err != nil { // a later version, for all that we know
		return fmt.Errorf("revision %d: %w", head.Revision, err)
	}
	if forged, err := firstForged(ctx, changes.Records, m.links); forged != nil {
		if err := m.find(accuse(InvalidChanges, head, rev, "the certificate %v is filed, but %v", forged.ID, err), nil); err != nil {
			return err
		}
	} else if err != nil {
		return err
	}
	err = m.replica.Apply(rev, func(old, next *history.Record) error { return m.inspect(ctx, head, rev, old, next) })
	if errors.Is(err, engine.ErrRoot) || errors.Is(err, engine.ErrInvalid) {
		return m.diverge(ctx, head, rev, err)
	} else if err != nil {
		return fmt.Errorf("revision %d: %w", head.Revision, err)
	}
	if m.report.Certificates += len(changes.Records); rev.More {
		return nil
	}
	m.report.Revisions++
	return m.checkLogs(ctx, rev)
}

// checkHead ties a revision's head to the checkpoint.
func (m *subject) checkHead(ctx context.Context, head wire.Head, rev *history.Revision) error {
	if rev.Part > 1 {
		return nil
	}
	if head.Revision > uint64(m.tree.N) { // a snapshot, ahead of a checkpoint that waits for witnesses
		return errors.Join(m.inbox.add([][]byte{rev.Head}, m.config.Now()), m.checkTime(head, rev.Head))
	}
	leaf, err := m.leaf(ctx, head.Revision)
	if err != nil {
		return err
	}
	return errors.Join(m.compare(head.Revision, leaf, rev.Head, "one is in its history, and the other came with the changes"),
		m.checkTime(head, rev.Head), m.recent.put(head.Revision, leaf))
}

func parseChanges(rev *history.Revision) (*history.Changes, error) {
	changes, err := history.ParseChanges(rev.Changes)
	if err != nil {
		return nil, err
	}
	filings := 0
	for _, r := range changes.Records {
		if filings += len(r.Names) * len(r.Paths); filings > maxFilings {
			return nil, fmt.Errorf("it files over %d names at once", maxFilings)
		}
	}
	return changes, nil
}

func (m *subject) diverge(ctx context.Context, head wire.Head, rev *history.Revision, cause error) error {
	kind := InvalidChanges
	if errors.Is(cause, engine.ErrRoot) {
		kind = WrongRoot
	}
	err := m.find(accuse(kind, head, rev, "%v", cause), func(e *evidence) {
		if signed := m.replica.SignedHead(); rev.Part == 0 && signed != nil {
			e.Heads = append(e.Heads, signed)
			e.Earlier = m.wholePast(ctx, head.Revision)
		}
	})
	if err != nil {
		return err
	}
	m.state.Resync = true
	return fmt.Errorf("revision %d: %w", head.Revision, errDiverged)
}
