package engine

import (
	"cmp"
	"crypto/x509"
	"slices"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// Partial reports whether the replica has some parts of a snapshot, but not all.
func (r *Replica) Partial() bool { return r.progress.parts > 0 }

// Head returns the last head whose root the replica has reached, or zero.
func (r *Replica) Head() wire.Head {
	if r.Partial() {
		return wire.Head{}
	}
	return r.e.last
}

// SignedHead is Head as it travels, or nil.
func (r *Replica) SignedHead() []byte {
	if r.Partial() {
		return nil
	}
	return slices.Clone(r.signed)
}

// Record returns what the map has about an ID, or nil.
func (r *Replica) Record(id policy.ID) (*history.Record, error) {
	snapshot, err := r.e.store.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	value, found, err := snapshot.Get(nil, key(recordSpace, id[:]))
	if err != nil || !found {
		return nil, err
	}
	stored, err := parseRecord(pager.NewReader(snapshot), value)
	if err != nil {
		return nil, err
	}
	return stored.export(), nil
}

// Records visits every record, until visit fails.
func (r *Replica) Records(visit func(*history.Record) error) error {
	snapshot, err := r.e.store.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	return snapshot.Scan([]byte{recordSpace}, kv.PrefixEnd([]byte{recordSpace}), func(_, value []byte) error {
		stored, err := parseRecord(pager.NewReader(snapshot), slices.Clone(value))
		if err != nil {
			return err
		}
		return visit(stored.export())
	})
}

func (r *Replica) setup() *setup { return cmp.Or(r.e.inForce, new(setup)) }

// Charter returns the latest charter, or nil. It must not be changed.
func (r *Replica) Charter() *wire.Charter { return r.setup().charter }

// Annex returns that charter's annex.
func (r *Replica) Annex() *wire.Annex { return r.setup().annex }

// Roots returns the certificates of its CAs.
func (r *Replica) Roots() []*x509.Certificate { return slices.Clone(r.setup().roots) }

// Files is Engine.Files under that charter.
func (r *Replica) Files(pattern string) bool { return r.e.inForce != nil && r.e.inForce.files(pattern) }

// Logs returns the annex's logs with their progress. Each Cursor is a history.Log's Head.
func (r *Replica) Logs() (logs []Log) {
	if r.e.inForce != nil {
		for _, log := range r.Annex().Logs {
			state := r.e.ledger.states[string(log.Key)]
			logs = append(logs, Log{log, state.placed, state.Progress})
		}
	}
	return logs
}
