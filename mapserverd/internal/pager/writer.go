package pager

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Grace is how long a page stays after no list holds it any more, for clients
// whose answer is a little older than the map.
const Grace = time.Hour

const (
	garbageChunk = 512 // keys in one record
	// A batch deletes this many records more than it writes. So it keeps up, and
	// yet the first one after a long stop is no larger than any other.
	extraSweep = 64
	farAhead   = Grace + 24*time.Hour
)

// A Writer changes lists within one batch.
type Writer struct {
	*Reader
	batch              kv.Writer
	number             uint64
	oldPages, oldBlobs [][]byte
	buffer             []byte
}

// NewWriter returns a Writer. Call Finish before the batch is committed.
func NewWriter(batch kv.Writer) (*Writer, error) {
	w := &Writer{Reader: NewReader(batch), batch: batch}
	value, found, err := batch.Get(nil, []byte{numberSpace})
	if err != nil || !found {
		return w, err
	}
	in := der.NewReader(value)
	w.number = readNumber(in)
	if err := in.Close(); err != nil {
		return nil, fmt.Errorf("the store is damaged: the page counter: %w", err)
	}
	return w, nil
}

func (w *Writer) next() uint64 {
	w.number++
	return w.number
}

// Finish starts the Grace of what this Writer superseded, and deletes pages and
// blobs whose Grace is over.
func (w *Writer) Finish(now time.Time) error {
	records := 0
	// Blobs come last, so that a sweep that stops midway leaves no page without its blobs.
	for keys := range slices.Chunk(append(w.oldPages, w.oldBlobs...), garbageChunk) {
		key := binary.BigEndian.AppendUint64(garbageKey(now.Add(Grace)), w.next())
		if err := w.batch.Set(key, der.AppendList(nil, keys)); err != nil {
			return err
		}
		records++
	}
	if err := w.sweep(now, records+extraSweep); err != nil {
		return err
	}
	return w.batch.Set([]byte{numberSpace}, der.AppendUint(nil, w.number))
}

func garbageKey(due time.Time) []byte {
	return binary.BigEndian.AppendUint64([]byte{garbageSpace}, uint64(max(due.Unix(), 0)))
}

func (w *Writer) sweep(now time.Time, limit int) error {
	visit := func(key, value []byte) error {
		if limit--; limit < 0 {
			return kv.Stop
		}
		in := der.NewReader(value)
		keys := in.List(garbageChunk, "keys")
		if err := in.Close(); err != nil {
			return fmt.Errorf("the store is damaged: key %x: %w", key, err)
		}
		for _, k := range append(keys, key) {
			if err := w.batch.Delete(k); err != nil {
				return err
			}
		}
		return nil
	}
	// What was superseded while the clock was far ahead would stay until it gets there
	// again. It is the oldest, so it goes first.
	if err := w.batch.Scan(garbageKey(now.Add(farAhead)), []byte{garbageSpace + 1}, visit); err != nil {
		return err
	}
	return w.batch.Scan([]byte{garbageSpace}, garbageKey(now), visit)
}
