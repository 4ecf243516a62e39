package mapserverd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// ErrMismatch means that Verify has found a map's stored data not to fit its head.
var ErrMismatch = engine.ErrMismatch

// Verified describes a map that is sound.
type Verified struct {
	Revision                          uint64
	Root                              [32]byte
	Certificates, Statements, Entries int
}

// Verify rebuilds the root of the map in config.Dir from its certificates and statements
// alone, and compares it with the signed head. It also reads all the stored trees and lists
// against that root. Any difference is an ErrMismatch. It reaches the map as Backup does.
//
// Its memory does not grow with the map. Instead it takes about the map's size on disk,
// in a temporary folder under scratch, and twice that if another process has the map
// open. An empty scratch means config.Dir.
func Verify(ctx context.Context, config Config, scratch string) (v Verified, err error) {
	dir := config.Dir
	key, err := readKey(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return v, cmp.Or(checkRestored(dir), findMap(dir), err)
	} else if err != nil {
		return v, err
	}
	store, err := openToRead(config)
	if err == nil {
		defer store.Close()
	} else if !errors.Is(err, ErrLocked) {
		return v, err
	}
	work, err := os.MkdirTemp(cmp.Or(scratch, dir), "verify-")
	if err != nil {
		return v, fmt.Errorf("cannot use the scratch space: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(work)) }()
	if store == nil {
		if store, err = kv.Open(filepath.Join(work, "copy"), config.toolOptions()); err != nil {
			return v, err
		}
		defer store.Close()
		if err := fetchBackup(ctx, dir, func(r io.Reader) error { return kv.Load(store, r) }); err != nil {
			return v, err
		}
	}
	rebuilt, err := kv.Open(filepath.Join(work, "rebuilt"), config.toolOptions())
	if err != nil {
		return v, err
	}
	defer rebuilt.Close()
	found, err := engine.Verify(ctx, store, rebuilt)
	if err != nil {
		return v, err
	}
	if !key.signed(found.Signed) {
		return v, fmt.Errorf("%w: its head is not signed by its key", ErrMismatch)
	}
	return Verified{found.Head.Revision, found.Head.Root, found.Certificates, found.Statements, found.Entries}, nil
}
