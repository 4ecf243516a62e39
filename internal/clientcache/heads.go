package clientcache

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/internal/atomicfile"
)

const (
	headsFolder = "heads"
	maxHeads    = 4096
)

// PutHead keeps a map's signed head, which must not change afterwards, for an
// auditor to check. About the latest 4,096 stay.
func (d *Dir) PutHead(signed []byte) {
	if d == nil {
		return
	}
	d.later(true, func() error {
		folder, sum := filepath.Join(d.path, headsFolder), sha256.Sum256(signed)
		name := hex.EncodeToString(sum[:20])
		if _, err := unseal(filepath.Join(folder, name), name); err == nil {
			return nil
		}
		if err := os.MkdirAll(folder, 0o700); err != nil {
			return err
		}
		if d.random(maxHeads/8) == 0 {
			trim(folder, maxHeads*block)
		}
		return atomicfile.WriteDisposable(filepath.Join(folder, name), seal(name, signed), 0o600)
	})
}

// Heads returns the heads that PutHead has kept, less any that are damaged.
func (d *Dir) Heads() (heads [][]byte, err error) {
	folder := filepath.Join(d.path, headsFolder)
	entries, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if signed, err := unseal(filepath.Join(folder, e.Name()), e.Name()); err == nil {
			heads = append(heads, signed)
		}
	}
	return heads, err
}
