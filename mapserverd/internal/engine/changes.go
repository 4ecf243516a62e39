package engine

import (
	"encoding/json"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// ErrGone means that a revision's changes are no longer kept.
var ErrGone = errors.New("the map no longer has that revision's changes: start from a snapshot")

// storedChanges are history.Changes with references in place of all that is large.
type storedChanges struct {
	documents documents
	rest      []byte // the changes without their setup and records
	records   [][]byte
	seals     [][]byte
	dropped   []uint64 // the blobs that go with these changes
}

func (s *storedChanges) marshal() []byte {
	b := der.AppendList(der.AppendList(der.AppendBytes(s.documents.append(nil), s.rest), s.records), s.seals)
	for _, number := range s.dropped {
		b = der.AppendUint(b, number)
	}
	return b
}

func loadChanges(r kv.Reader, revision uint64) (*storedChanges, error) {
	value, err := required(r, numberKey(revision, changesSpace))
	if err != nil {
		return nil, damaged("a revision's changes", err)
	}
	in := der.NewReader(value)
	s := &storedChanges{documents: readDocuments(in), rest: in.Bytes("changes"), records: in.List(len(value), "records"), seals: in.List(len(value), "seals")}
	for in.More() {
		s.dropped = append(s.dropped, in.Uint(math.MaxInt64, "blob"))
	}
	if err := in.Close(); err != nil {
		return nil, damaged("a revision's changes", err)
	}
	return s, nil
}

func (d *documents) load(r kv.Reader) (s history.Setup, err error) {
	var roots []byte
	for i, to := range []*[]byte{&s.Charter, &s.Annex, &s.Suffixes, &roots} {
		if d[i] != (wire.Hash{}) && err == nil {
			*to, err = required(r, hashKey(documentSpace, d[i]))
		}
	}
	if roots != nil {
		in := der.NewReader(roots)
		s.Roots = in.List(len(roots), "roots")
		err = in.Close()
	}
	if err != nil {
		return s, damaged("a charter", err)
	}
	return s, nil
}

// export returns r as it is published. The two share their bytes.
func (r *record) export() *history.Record {
	out := &history.Record{ID: r.leaf.ID, Expiry: r.leaf.Expiry, Certificate: r.leaf.Data, Listed: r.listed, Names: r.names}
	if r.signer != nil {
		out.Signer = r.signer.Data
	}
	for _, s := range r.statements {
		out.Statements = append(out.Statements, s.blob.Data)
	}
	for _, p := range r.paths {
		chains := make([][][]byte, len(p.chains))
		for i, chain := range p.chains {
			for _, intermediate := range chain {
				chains[i] = append(chains[i], intermediate.Data)
			}
		}
		out.Paths = append(out.Paths, history.Path{Anchor: p.anchor.Data, Cut: p.cut, Chains: chains})
	}
	return out
}

// export returns the states of some logs, each once.
func (l *ledger) export(keys []string) (logs []history.Log) {
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		s := l.states[key]
		// The rest of a ctlog.Position is twice the size, and an auditor makes its own.
		var cursor struct{ Head json.RawMessage }
		_ = json.Unmarshal(s.Cursor, &cursor) // a log that was never read has none
		logs = append(logs, history.Log{
			Key: []byte(key), Placed: s.placed, Start: s.start, Since: s.since,
			Position: s.Position, CaughtUp: s.CaughtUp, Stopped: s.Stopped, Head: cursor.Head,
		})
	}
	return logs
}

// KeepChanges returns how long the map keeps a revision's changes.
func (e *Engine) KeepChanges() time.Duration { return e.current.Load().journal.keep }

// Changes returns what a revision did, or ErrNotFound if it is yet to come, or ErrGone.
func (e *Engine) Changes(revision uint64) (*history.Revision, error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	switch {
	case revision > v.head.Revision:
		return nil, ErrNotFound
	case revision < max(v.journal.oldest, v.journal.begun):
		return nil, ErrGone
	}
	stored, err := loadChanges(v.snapshot, revision)
	if err != nil {
		return nil, err
	}
	changes, err := history.ParseChanges(stored.rest)
	if err != nil {
		return nil, damaged("a revision's changes", err)
	}
	if changes.Setup, err = stored.documents.load(v.snapshot); err != nil {
		return nil, err
	}
	blobs := pager.NewReader(v.snapshot)
	for _, value := range stored.records {
		r, err := parseRecord(blobs, value)
		if err != nil {
			return nil, err
		}
		changes.Records = append(changes.Records, r.export())
	}
	signed, err := required(v.snapshot, numberKey(revision, historySpace, leafPart))
	return &history.Revision{Head: signed, Changes: changes.Marshal(), Seals: stored.seals}, err
}

// snapshotPart is about how many bytes of memory one part of a snapshot takes to apply.
const snapshotPart = 4 << 20

// Snapshot gives all of the latest revision to send, part by part. Close waits for it.
func (e *Engine) Snapshot(send func(*history.Revision) error) error {
	return e.snapshotIn(snapshotPart, send)
}

func (e *Engine) snapshotIn(size int, send func(*history.Revision) error) error {
	v, err := e.acquire()
	if err != nil {
		return err
	}
	defer v.release()
	changes := history.Changes{Logs: v.ledger.export(slices.Collect(maps.Keys(v.ledger.states)))}
	if changes.Setup, err = v.journal.documents.load(v.snapshot); err != nil {
		return err
	}
	for from, part := []byte{recordSpace}, uint64(1); from != nil && err == nil; part++ {
		start, blobs, room := from, pager.NewReader(v.snapshot), size
		from = nil
		err = v.snapshot.Scan(start, kv.PrefixEnd([]byte{recordSpace}), func(at, value []byte) error {
			if room <= 0 {
				from = slices.Clone(at)
				return kv.Stop
			}
			r, err := parseRecord(blobs, value)
			if err == nil {
				changes.Records, room = append(changes.Records, r.export()), room-r.weight()
			}
			return err
		})
		if err != nil {
			return err
		}
		rev := &history.Revision{Head: v.signed, Part: part, More: from != nil, Changes: changes.Marshal()}
		if changes, err = (history.Changes{}), rev.Seal(v.signers...); err == nil {
			err = send(rev)
		}
	}
	return err
}

// weight is about how many bytes of memory it takes to file r.
func (r *record) weight() int { return len(r.leaf.Data) + 768*(1+len(r.names)*len(r.paths)) }
