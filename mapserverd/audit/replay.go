package audit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	// maxFilings bounds the memory for one revision. A filing is one name under one CA.
	maxFilings = 1 << 21
	// largeRevision is more bytes than a map's batches have.
	largeRevision = 32 << 20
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
