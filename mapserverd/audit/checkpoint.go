package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

// readCheckpoint sets m.tree to the map's checkpoint, and compares that with the last.
func (m *subject) readCheckpoint(ctx context.Context) error {
	signed, err := m.get(ctx, history.CheckpointPath, history.MaxCheckpoint)
	if err != nil {
		return err
	}
	next := &tree{signed: signed}
	if next.Checkpoint, err = history.OpenCheckpoint(signed, m.server.Verifiers); err != nil {
		return fmt.Errorf("%s%s is not a checkpoint by a key in the trust package: %w", m.server.URL, history.CheckpointPath, err)
	}
	if next.N == 0 {
		return errors.New("the checkpoint is of an empty history")
	}
	if m.state.Checkpoint == nil {
		m.state.First = uint64(next.N)
		return m.accept(next)
	}
	// Its signature was checked when it came, perhaps with a key that is retired now.
	last := &tree{signed: m.state.Checkpoint}
	text := last.signed[:bytes.LastIndex(last.signed, []byte("\n\n"))+1]
	if last.Checkpoint, err = history.ParseCheckpoint(string(text)); err != nil {
		return fmt.Errorf("the state in %s: %w", m.dir, err)
	}
	e := evidence{Kind: HistoryRewritten, Revision: uint64(last.N), Checkpoints: [][]byte{last.signed, signed}}
	if last.Origin != next.Origin {
		if !shareKey(last.signed, signed, m.server.Verifiers) {
			m.skip("the map began a new history under a new key, as after a restore: it was not compared with the %d revisions before", last.N)
			return m.startOver(next)
		}
		e.Detail = fmt.Sprintf("one key has signed the histories %q and %q", last.Origin, next.Origin)
		return m.abandon(e, next)
	}

	small, large := last, next
	if next.N < last.N {
		small, large = next, last
	}
	hash, proof, err := m.prefix(ctx, large, small.N)
	switch {
	case err != nil && small == next:
		m.tree = next // its heads may show more
		return errors.Join(fmt.Errorf("the history has gone back from %d revisions to %d", last.N, next.N), m.compareLatest(ctx))
	case err != nil:
		return fmt.Errorf("the checkpoint of %d revisions is not shown to extend that of %d: %w", next.N, last.N, err)
	case hash != small.Hash:
		e.Detail = fmt.Sprintf("the checkpoints of %d and of %d revisions disagree about the first %d", last.N, next.N, small.N)
		e.Prefix, e.Proof = hash, proof
		return m.abandon(e, next)
	case next.N < last.N: // a cache that lags
		m.tree = last
		return nil
	}
	return m.accept(next)
}

func (m *subject) accept(t *tree) error {
	m.tree, m.state.Checkpoint = t, t.signed
	return m.save()
}

// abandon records a fork, and goes on with the history that the map serves now.
func (m *subject) abandon(e evidence, next *tree) error {
	if err := m.find(e, nil); err != nil {
		return err
	}
	return m.startOver(next)
}

func (m *subject) startOver(next *tree) error {
	if err := errors.Join(m.emptyReplica(), m.dropFormer(), m.recent.file.Truncate(0)); err != nil {
		return err
	}
	s := &m.state
	s.First, s.Latest, s.Finished, s.Resync, s.Logs, m.logs = uint64(next.N), 0, 0, false, nil, nil
	return m.accept(next)
}

// compareLatest compares the checkpoint's last head with the one that was audited.
func (m *subject) compareLatest(ctx context.Context) error {
	revision := uint64(m.tree.N)
	leaf, err := m.leaf(ctx, revision)
	if known := m.recent.get(revision); err == nil && known != nil {
		return m.compare(revision, known, leaf, "the history had another one before")
	}
	return err
}

func shareKey(a, b []byte, keys []note.Verifier) bool {
	return slices.ContainsFunc(keys, func(key note.Verifier) bool {
		_, errA := history.OpenCheckpoint(a, []note.Verifier{key})
		_, errB := history.OpenCheckpoint(b, []note.Verifier{key})
		return errA == nil && errB == nil
	})
}

// checkWitnesses gives witnesses a few seconds, as they cosign after the map has signed.
// A later checkpoint will do, since it is checked to extend this one.
func (m *subject) checkWitnesses(ctx context.Context) error {
	for attempt := 1; ; attempt++ {
		_, err := m.quorum.Check(m.tree.signed)
		if err == nil || attempt == attempts || !pause(ctx, attempt) {
			return err
		}
		if failed := m.readCheckpoint(ctx); failed != nil {
			return errors.Join(err, failed)
		}
	}
}
