package ctlog

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

const (
	tileHeight = 8

	cachedTiles     = 32      // of 8 KB each
	cachedIssuers   = 2048    // of about 1.5 KB each
	maxCachedIssuer = 8 << 10 // a larger one is fetched each time
	maxChainSize    = 256 << 10
)

// static reads the files of c2sp.org/static-ct-api. It caches only what it has
// checked, so that damaged bytes are fetched again.
type static struct {
	*fetcher
	tiles   *lru.Cache[tileKey, []byte]
	issuers *lru.Cache[[sha256.Size]byte, []byte]
}

// A tileKey has the root, as the tiles of one history must not stand in for
// another's.
type tileKey struct {
	root tlog.Hash
	tile tlog.Tile
}

func newStatic(f *fetcher) *static {
	l := &static{fetcher: f}
	l.tiles, _ = lru.New[tileKey, []byte](cachedTiles) // fails only for a size below one
	l.issuers, _ = lru.New[[sha256.Size]byte, []byte](cachedIssuers)
	return l
}

func (l *static) signedHead(ctx context.Context) ([]byte, error) {
	return l.small(ctx, "checkpoint")
}

// tile gets a tile, or the full one if the log has dropped a partial one for it.
func (l *static) tile(ctx context.Context, t tlog.Tile, limit int64, accept func([]byte) error) error {
	path := func() string { return strings.Replace(t.Path(), "tile/8/", "tile/", 1) }
	err := l.get(ctx, path(), limit, accept)
	if refused(err) && t.W < ctentry.TileWidth {
		t.W = ctentry.TileWidth
		if fullErr := l.get(ctx, path(), limit, accept); !refused(fullErr) {
			return fullErr
		}
	}
	return err
}

func (l *static) records(ctx context.Context, head Head, from, to int64) (records []record, err error) {
	first := from - from%ctentry.TileWidth
	t := tlog.Tile{H: tileHeight, L: -1, N: first / ctentry.TileWidth, W: int(min(ctentry.TileWidth, head.Size-first))}
	err = l.tile(ctx, t, maxEntries, func(body []byte) error {
		entries, err := ctentry.ParseTile(body)
		if err != nil {
			return err
		}
		if len(entries) < t.W {
			return fmt.Errorf("the tile has %d of %d entries", len(entries), t.W)
		}
		records = make([]record, 0, to-from)
		for _, e := range entries[from-first : to-first] {
			records = append(records, record{Entry: e, hash: e.LeafHash()})
		}
		return nil
	})
	return records, err
}

func (l *static) chain(ctx context.Context, rec *record) ([][]byte, error) {
	var chain [][]byte
	size := 0
	for _, fingerprint := range rec.Fingerprints {
		der, err := l.issuer(ctx, fingerprint)
		if size += len(der); size > maxChainSize || errors.Is(err, errTooLarge) {
			return nil, damage{fmt.Errorf("its chain has more than %d bytes", maxChainSize)}
		}
		if err != nil {
			return nil, err
		}
		chain = append(chain, der)
	}
	return chain, nil
}

func (l *static) issuer(ctx context.Context, fingerprint [sha256.Size]byte) ([]byte, error) {
	der, ok := l.issuers.Get(fingerprint)
	if ok {
		return der, nil
	}
	err := l.get(ctx, fmt.Sprintf("issuer/%x", fingerprint), maxIssuer, func(body []byte) error {
		if sha256.Sum256(body) != fingerprint {
			return errors.New("the issuer does not have that hash")
		}
		if der = bytes.Clone(body); len(der) <= maxCachedIssuer {
			l.issuers.Add(fingerprint, der)
		}
		return nil
	})
	return der, err
}

func (l *static) proveTree(ctx context.Context, head Head, size int64) (tlog.TreeProof, error) {
	return tlog.ProveTree(head.Size, size, l.hashReader(ctx, head))
}

func (l *static) proveRecord(ctx context.Context, head Head, index int64, _ tlog.Hash) (tlog.RecordProof, error) {
	return tlog.ProveRecord(head.Size, index, l.hashReader(ctx, head))
}

func (l *static) hashReader(ctx context.Context, head Head) tlog.HashReader {
	return tlog.TileHashReader(tlog.Tree{N: head.Size, Hash: head.Root}, tileReader{ctx, l, head.Root})
}

// A tileReader is a tlog.TileReader for one call.
type tileReader struct {
	ctx  context.Context
	log  *static
	root tlog.Hash
}

func (tileReader) Height() int { return tileHeight }

func (r tileReader) ReadTiles(tiles []tlog.Tile) ([][]byte, error) {
	data := make([][]byte, len(tiles))
	for i, t := range tiles {
		var ok bool
		if data[i], ok = r.log.tiles.Get(tileKey{r.root, t}); ok {
			continue
		}
		err := r.log.tile(r.ctx, t, maxSmall, func(body []byte) error {
			if len(body) < t.W*tlog.HashSize {
				return errors.New("the tile is cut short")
			}
			data[i] = body[:t.W*tlog.HashSize]
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return data, nil
}

// SaveTiles is called with tiles that match the root.
func (r tileReader) SaveTiles(tiles []tlog.Tile, data [][]byte) {
	for i, t := range tiles {
		r.log.tiles.Add(tileKey{r.root, t}, data[i])
	}
}
