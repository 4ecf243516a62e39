package audit

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const bundleWidth = 1 << history.TileHeight

// A tree is a map's log of heads, as one checkpoint has it.
type tree struct {
	history.Checkpoint
	signed []byte

	bundle [][]byte // the last that was read
	first  int64    // the index of its first head
}

// tiles reads a map's tiles for tlog, which checks them.
type tiles struct {
	ctx context.Context
	m   *subject
}

func (tiles) Height() int                     { return history.TileHeight }
func (tiles) SaveTiles([]tlog.Tile, [][]byte) {}

func (t tiles) ReadTiles(list []tlog.Tile) (data [][]byte, err error) {
	data = make([][]byte, len(list))
	for i := 0; i < len(list) && err == nil; i++ {
		data[i], err = t.m.get(t.ctx, history.TilePath(list[i]), history.MaxTile)
	}
	return data, err
}

// prefix returns the hash that t commits to for its first n heads, with the proof.
func (m *subject) prefix(ctx context.Context, t *tree, n int64) (hash tlog.Hash, proof tlog.TreeProof, err error) {
	if n == t.N {
		return t.Hash, nil, nil
	}
	hashes := tlog.TileHashReader(t.Tree, tiles{ctx, m})
	if hash, err = tlog.TreeHash(n, hashes); err == nil {
		proof, err = tlog.ProveTree(t.N, n, hashes)
	}
	if err == nil {
		err = tlog.CheckTree(proof, t.N, t.Hash, n, hash)
	}
	return hash, proof, err
}

// leaf returns the signed head that the present checkpoint has for a revision.
func (m *subject) leaf(ctx context.Context, revision uint64) ([]byte, error) {
	t, index := m.tree, int64(revision)-1
	if index < 0 || index >= t.N {
		return nil, fmt.Errorf("the checkpoint has no revision %d", revision)
	}
	if first := index / bundleWidth * bundleWidth; t.bundle == nil || t.first != first {
		bundle, err := m.readBundle(ctx, first, int(min(bundleWidth, t.N-first)))
		if err != nil {
			return nil, fmt.Errorf("the heads from revision %d on: %w", first+1, err)
		}
		t.bundle, t.first = bundle, first
	}
	signed := t.bundle[index-t.first]
	if head, err := wire.ParseHead(signed); err != nil || head.Revision != revision {
		return nil, fmt.Errorf("the history holds something other than the head of revision %d in its place", revision)
	}
	return signed, nil
}

func (m *subject) readBundle(ctx context.Context, first int64, width int) ([][]byte, error) {
	data, err := m.get(ctx, history.TilePath(tlog.Tile{H: history.TileHeight, L: -1, N: first / bundleWidth, W: width}), history.MaxTile)
	if err != nil {
		return nil, err
	}
	heads, err := history.ParseBundle(data)
	if err != nil {
		return nil, err
	}
	if len(heads) != width {
		return nil, fmt.Errorf("the bundle has %d heads, and not %d", len(heads), width)
	}
	indexes := make([]int64, width)
	for i := range indexes {
		indexes[i] = tlog.StoredHashIndex(0, first+int64(i))
	}
	hashes, err := tlog.TileHashReader(m.tree.Tree, tiles{ctx, m}).ReadHashes(indexes)
	for i, hash := range hashes {
		if hash != tlog.RecordHash(heads[i]) {
			return nil, errors.New("the bundle does not match the checkpoint")
		}
	}
	return heads, err
}
