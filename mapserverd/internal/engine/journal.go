package engine

import (
	"cmp"
	"crypto/rand"
	"errors"
	"math"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
)

// expireBatch is the most revisions whose changes one revision deletes.
const expireBatch = 64

// A journal keeps each revision's changes for a time. It refers to the blobs that the
// map has anyway, so a blob that a revision drops stays until that one's changes go:
// those of no later revision refer to it.
type journal struct {
	origin    string
	keep      time.Duration
	oldest    uint64 // the first revision whose changes are stored
	begun     uint64 // the first under this origin
	documents documents
}

// documents are the hashes of a charter, its annex, suffix list and roots. In a
// revision's changes those that are not new are zero.
type documents [4]wire.Hash

func (d *documents) append(b []byte) []byte {
	for _, h := range d {
		if h == (wire.Hash{}) {
			b = der.AppendBytes(b, "")
		} else {
			b = der.AppendBytes(b, h[:])
		}
	}
	return b
}

func readDocuments(in *der.Reader) (d documents) {
	for i := range d {
		copy(d[i][:], in.Bytes("hash"))
	}
	return d
}

func loadJournal(r kv.Reader) (journal, error) {
	value, err := required(r, []byte{historySpace, journalPart})
	if err != nil {
		return journal{}, damaged("the history", err)
	}
	in := der.NewReader(value)
	j := journal{
		string(in.Bytes("origin")), time.Duration(in.Uint(math.MaxInt64, "time to keep")),
		in.Uint(math.MaxInt64, "oldest revision"), in.Uint(math.MaxInt64, "first revision"), readDocuments(in),
	}
	if err := in.Close(); err != nil {
		return j, damaged("the history", err)
	}
	return j, nil
}

func (j *journal) marshal() []byte {
	b := der.AppendUint(der.AppendBytes(nil, j.origin), uint64(j.keep))
	return j.documents.append(der.AppendUint(der.AppendUint(b, j.oldest), j.begun))
}

// openJournal lays opts over the stored journal, for the next revision to store.
func (e *Engine) openJournal(opts *Options) error {
	j := journal{keep: history.DefaultKeep, oldest: 1}
	if opts.KeepChanges < 0 {
		return errors.New("the time to keep its changes for is negative")
	}
	if e.last.Revision > 0 {
		snapshot, err := e.store.Snapshot()
		if err != nil {
			return err
		}
		defer snapshot.Close()
		if j, err = loadJournal(snapshot); err != nil {
			return err
		}
	}
	if j.keep = cmp.Or(opts.KeepChanges, j.keep); j.origin == "" || opts.newOrigin {
		j.origin, j.begun = opts.Signers[0].Name()+"/"+strings.ToLower(rand.Text()[:12]), e.last.Revision+1
	}
	e.journal = j
	return nil
}

// drop gives up a blob that no record has after this revision.
func (tx *Tx) drop(b *pager.Blob) {
	if tx.journal.origin == "" { // a replica keeps no changes
		tx.pages.Drop(b)
		return
	}
	tx.dropped = append(tx.dropped, b.Number)
}

// expireChanges deletes the changes that have been kept for long enough, and those that
// were made while the clock was as far ahead.
func (tx *Tx) expireChanges() error {
	j, now := &tx.journal, tx.now()
	for end := min(j.oldest+expireBatch, tx.last.Revision+1); j.oldest < end; j.oldest++ {
		signed, err := required(tx.batch, numberKey(j.oldest, historySpace, leafPart))
		if err != nil {
			return damaged("the log of heads", err)
		}
		head, err := wire.ParseHead(signed)
		if err != nil {
			return damaged("the log of heads", err)
		}
		if now.Sub(head.Time).Abs() <= j.keep {
			break
		}
		stored, err := loadChanges(tx.batch, j.oldest)
		if err != nil {
			return err
		}
		for _, number := range stored.dropped {
			tx.pages.Drop(&pager.Blob{Number: number})
		}
		if err := tx.batch.Delete(numberKey(j.oldest, changesSpace)); err != nil {
			return err
		}
	}
	return nil
}

// chronicle puts a finished revision in the history.
func (tx *Tx) chronicle(head wire.Head, signed []byte, signers []note.Signer) error {
	j := &tx.journal
	current := documents{head.Charter, tx.setup.charter.Annex, tx.setup.annex.SuffixList, j.documents[3]}
	if tx.roots != nil {
		if current[3] = wire.Sum(tx.roots); current[3] != j.documents[3] {
			if err := tx.batch.Set(hashKey(documentSpace, current[3]), tx.roots); err != nil {
				return err
			}
		}
	}
	changes := history.Changes{Logs: tx.ledger.export(tx.movedLogs), Removed: tx.removed}
	stored := storedChanges{rest: changes.Marshal()}
	for i, h := range current {
		if h != j.documents[i] {
			stored.documents[i] = h
		}
	}
	var err error
	if changes.Setup, err = stored.documents.load(tx.batch); err != nil {
		return err
	}
	for _, r := range tx.order {
		changes.Records, stored.records = append(changes.Records, r.export()), append(stored.records, r.append(nil))
	}
	rev := history.Revision{Head: signed, Changes: changes.Marshal()}
	if err := rev.Seal(signers...); err != nil {
		return err
	}
	stored.seals, stored.dropped, j.documents = rev.Seals, tx.dropped, current
	return errors.Join(tx.batch.Set(numberKey(head.Revision, changesSpace), stored.marshal()),
		tx.batch.Set([]byte{historySpace, journalPart}, j.marshal()),
		tx.logHead(j.origin, head.Revision, signed, signers))
}
