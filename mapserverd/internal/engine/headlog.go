package engine

import (
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// The second byte of each key in historySpace.
const (
	checkpointPart = 'c' // the latest signed checkpoint
	leafPart       = 'h' // revision: its signed head
	journalPart    = 'j' // the journal's state
	replicaPart    = 'r' // a replica's progress
	hashPart       = 't' // tlog's stored hash index: a hash
)

func numberKey(n uint64, prefix ...byte) []byte { return binary.BigEndian.AppendUint64(prefix, n) }

// logHashes reads the stored hashes of the log of heads.
func logHashes(r kv.Reader) tlog.HashReaderFunc {
	return func(indexes []int64) ([]tlog.Hash, error) {
		hashes := make([]tlog.Hash, len(indexes))
		for i, index := range indexes {
			value, err := required(r, numberKey(uint64(index), historySpace, hashPart))
			if err != nil {
				return nil, damaged("the log of heads", err)
			}
			copy(hashes[i][:], value)
		}
		return hashes, nil
	}
}

// logHead makes a signed head the log's next leaf, and signs the checkpoint.
func (tx *Tx) logHead(origin string, revision uint64, signed []byte, signers []note.Signer) error {
	c := history.Checkpoint{Origin: origin, Tree: tlog.Tree{N: int64(revision)}}
	hashes, err := tlog.StoredHashes(c.N-1, signed, logHashes(tx.batch))
	for i, h := range hashes {
		index := tlog.StoredHashIndex(0, c.N-1) + int64(i)
		err = errors.Join(err, tx.batch.Set(numberKey(uint64(index), historySpace, hashPart), h[:]))
	}
	if err == nil {
		c.Hash, err = tlog.TreeHash(c.N, logHashes(tx.batch))
	}
	if err != nil {
		return err
	}
	checkpoint, err := note.Sign(&note.Note{Text: c.Text()}, signers...)
	if err != nil {
		return fmt.Errorf("signing the checkpoint: %w", err)
	}
	return errors.Join(tx.batch.Set(numberKey(revision, historySpace, leafPart), signed),
		tx.batch.Set([]byte{historySpace, checkpointPart}, checkpoint))
}

// Checkpoint returns the signed checkpoint whose last leaf is the latest head.
func (e *Engine) Checkpoint() ([]byte, error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	return required(v.snapshot, []byte{historySpace, checkpointPart})
}

// Origin returns the first line of the checkpoints.
func (e *Engine) Origin() string { return e.current.Load().journal.origin }

// ProveLog proves that the log of heads at one size holds the log at an older one. The
// proof from size zero is empty.
func (e *Engine) ProveLog(size, older int64) (tlog.TreeProof, error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	if older < 0 || older > size || uint64(size) > v.head.Revision {
		return nil, fmt.Errorf("a log of %d heads has no proof from size %d to %d", v.head.Revision, older, size)
	}
	if older == 0 {
		return nil, nil
	}
	return tlog.ProveTree(size, older, logHashes(v.snapshot))
}

// Tile returns a tile that history.ParseTilePath has read, or ErrNotFound if the log
// does not fill it yet.
func (e *Engine) Tile(t tlog.Tile) (data []byte, err error) {
	v, err := e.acquire()
	if err != nil {
		return nil, err
	}
	defer v.release()
	start := uint64(t.N) << t.H
	end := start + uint64(t.W)
	if end > v.head.Revision>>(t.H*max(t.L, 0)) {
		return nil, ErrNotFound
	}
	if t.L >= 0 {
		return tlog.ReadTileData(t, logHashes(v.snapshot))
	}
	err = v.snapshot.Scan(numberKey(start+1, historySpace, leafPart), numberKey(end+1, historySpace, leafPart), func(_, head []byte) error {
		data = history.AppendBundled(data, head)
		return nil
	})
	return data, err
}
