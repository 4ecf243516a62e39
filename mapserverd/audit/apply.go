package audit

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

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
	records := len(changes.Records) // so that these can be freed while a finding or the replica parses its own
	if forged, err := firstForged(ctx, changes.Records, m.links); forged != nil {
		if err := m.find(accuse(InvalidChanges, head, rev, "the certificate %v is filed, but %v", forged.ID, err), nil); err != nil {
			return err
		}
	} else if err != nil {
		return err
	}
	if len(rev.Changes) > largeRevision {
		runtime.GC() // or the records would be held twice
	}
	err = m.replica.Apply(rev, func(old, next *history.Record) error { return m.inspect(ctx, head, rev, old, next) })
	if errors.Is(err, engine.ErrRoot) || errors.Is(err, engine.ErrInvalid) {
		return m.diverge(ctx, head, rev, err)
	} else if err != nil {
		return fmt.Errorf("revision %d: %w", head.Revision, err)
	}
	if m.report.Certificates += records; rev.More {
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
