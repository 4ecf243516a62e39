package pager

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// A Reader reads pages and blobs. It keeps the blobs that it has read, so it is
// for one goroutine and one piece of work.
type Reader struct {
	store kv.Reader
	blobs map[uint64]*Blob
}

// NewReader returns a Reader of a snapshot or batch.
func NewReader(store kv.Reader) *Reader { return &Reader{store, map[uint64]*Blob{}} }

// Top returns the top page of a list that is not empty.
func (r *Reader) Top(l *List) ([]byte, error) {
	pieces, err := r.pieces(l)
	if err != nil {
		return nil, err
	}
	page := appendPage(nil, pieces)
	if wire.Sum(page) != l.Page {
		return nil, fmt.Errorf("the store is damaged: page %v does not match its hash", l.Page)
	}
	return page, nil
}

// Find returns the page with a given hash, or nil if there is none.
func (r *Reader) Find(h wire.Hash) (found []byte, err error) {
	prefix := pagePrefix(h)
	err = r.store.Scan(prefix, kv.PrefixEnd(prefix), func(key, manifest []byte) error {
		pieces, err := r.parseManifest(key, manifest)
		if err != nil {
			return err
		}
		if page := appendPage(nil, pieces); wire.Sum(page) == h {
			found = page
			return kv.Stop
		}
		return nil
	})
	return found, err
}

func (r *Reader) pieces(l *List) ([]piece, error) {
	key := l.key()
	manifest, err := r.get(key)
	if err != nil {
		return nil, err
	}
	return r.parseManifest(key, manifest)
}

func (r *Reader) get(key []byte) ([]byte, error) {
	value, found, err := r.store.Get(nil, key)
	if err == nil && !found {
		err = fmt.Errorf("the store is damaged: key %x is missing", key)
	}
	return value, err
}
