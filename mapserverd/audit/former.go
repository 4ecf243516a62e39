package audit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

// setAside makes room for a snapshot. A map can force one on its auditor, so the replica
// is kept to be compared with it, through any number of snapshots that break off.
func (m *subject) setAside() error {
	dir, last := filepath.Join(m.dir, formerFolder), m.replica.Head().Revision
	if m.state.Former == 0 { // a kill may have left one that was done with
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
	}
	_, err := os.Stat(dir)
	keep := last != 0 && os.IsNotExist(err)
	if keep {
		m.state.Former = last
	}
	if err := m.save(); err != nil {
		return err
	}
	if keep {
		err := m.replica.Close()
		m.replica = nil
		if err := errors.Join(err, os.Rename(filepath.Join(m.dir, replicaFolder), dir)); err != nil {
			return err
		}
	}
	return m.emptyReplica()
}

// compareFormer finds what the replica that was set aside has, and the snapshot lacks.
func (m *subject) compareFormer(ctx context.Context) error {
	if m.state.Former == 0 {
		return nil
	}
	former, err := engine.OpenReplica(filepath.Join(m.dir, formerFolder), m.config.CacheSize)
	if err != nil {
		return err
	}
	head := m.replica.Head()
	err = former.Records(func(old *history.Record) error {
		if !head.Time.Before(old.Expiry) || ctx.Err() != nil {
			return ctx.Err()
		}
		next, err := m.replica.Record(old.ID)
		if err != nil {
			return err
		}
		what := "is gone"
		if next != nil {
			lost := history.Lost(old, next)
			if lost == "" {
				return nil
			}
			what = "has lost " + lost
		}
		e := accuse(Removed, head, nil, "the certificate %v for %s, valid until %s, was in revision %d and %s in the snapshot",
			old.ID, old.Names[0], stamp(old.Expiry), m.state.Former, what)
		e.Heads, e.ID = [][]byte{m.replica.SignedHead(), former.SignedHead()}, &old.ID
		return m.find(e, nil)
	})
	if err := errors.Join(err, former.Close()); err != nil {
		return fmt.Errorf("the snapshot is yet to be compared with revision %d: %w", m.state.Former, err)
	}
	return m.dropFormer()
}

func (m *subject) dropFormer() error {
	m.state.Former = 0
	if err := m.save(); err != nil {
		return err
	}
	return os.RemoveAll(filepath.Join(m.dir, formerFolder))
}
