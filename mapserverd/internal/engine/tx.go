package engine

import (
	"time"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
	"github.com/fpki-go/fpki/policy"
)

// A Tx is the revision that an Update is building. It is for one goroutine, and
// ends with the function that it was given to. A call that returns an error has
// changed nothing, so the Tx can go on, or else it makes the whole Update fail.
type Tx struct {
	setup *setup
	batch kv.Batch
	trees *smt.Forest
	pages *pager.Writer
	now   func() time.Time
	last  wire.Head

	nextSalt *tree.Salt // as in Engine

	ledger     ledger
	ownsStates bool // the ledger's are a copy by now

	// Changes gather in records, then become edits of entries, so that a list or a
	// tree is rewritten once however many certificates go into it.
	records map[policy.ID]*record
	order   []*record
	edits   map[string]*edit // by name, with the top tree under ""

	shared map[string]*pager.Blob    // by content
	keys   map[*pager.Blob][]byte    // of intermediates
	leases map[*pager.Blob]time.Time // of the shared blobs met so far
	buffer []byte

	// For the history.
	journal   journal
	roots     []byte // encoded, if they may be new
	movedLogs []string
	removed   []policy.ID
	dropped   []uint64 // blobs

	hasCRL  map[issuerID]bool // for the issuers met so far
	listed  int
	spoiled error // a fault of the store that left a change half made
}

func (e *Engine) newTx(batch kv.Batch) (*Tx, error) {
	pages, err := pager.NewWriter(batch)
	return &Tx{
		setup: e.inForce, ledger: e.ledger, batch: batch, trees: e.trees, pages: pages, last: e.last,
		records: map[policy.ID]*record{}, edits: map[string]*edit{"": {}},
		shared: map[string]*pager.Blob{}, keys: map[*pager.Blob][]byte{}, hasCRL: map[issuerID]bool{},
		leases: map[*pager.Blob]time.Time{}, now: e.now, journal: e.journal, nextSalt: e.nextSalt,
	}, err
}

// spoil keeps the Tx from being committed if err is not nil, and returns err.
func (tx *Tx) spoil(err error) error {
	if tx.spoiled == nil {
		tx.spoiled = err
	}
	return err
}

// record returns what is known about an ID, or nil. Whoever changes it calls touch.
func (tx *Tx) record(id policy.ID) (*record, error) {
	if r := tx.records[id]; r != nil {
		return r, nil
	}
	return tx.storedRecord(id)
}

func (tx *Tx) storedRecord(id policy.ID) (*record, error) {
	value, found, err := tx.batch.Get(nil, key(recordSpace, id[:]))
	if err != nil || !found {
		return nil, err
	}
	return parseRecord(tx.pages.Reader, value)
}

func (tx *Tx) touch(r *record) {
	if tx.records[r.leaf.ID] == nil {
		tx.records[r.leaf.ID], tx.order = r, append(tx.order, r)
	}
}

// finish writes all changes to the batch, and returns the head for them.
func (tx *Tx) finish(clock func() time.Time) (wire.Head, error) {
	if tx.spoiled != nil {
		return wire.Head{}, tx.spoiled
	}
	for _, r := range tx.order {
		if err := tx.file(r); err != nil {
			return wire.Head{}, err
		}
	}
	root, err := tx.applyBelow(tx.edits[""], tx.last.Root)
	if err == nil {
		err = tx.mirror()
	}
	if err != nil {
		return wire.Head{}, err
	}
	now := asSigned(clock())
	head := wire.Head{Revision: tx.last.Revision + 1, Time: now, Complete: tx.completeThrough(now), Root: root, Charter: wire.Sum(tx.setup.charterBlob)}
	return head, tx.pages.Finish(now)
}

func asSigned(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }
