package clientcache

import (
	"crypto/sha256"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/fpki-go/fpki/internal/atomicfile"
)

const (
	maxDisposable = 64 << 20
	block         = 4096 // the least that a file takes
)

// Get returns what Put stored under a key, or nil if that is gone or damaged.
func (d *Dir) Get(key string) []byte {
	if d == nil {
		return nil
	}
	data, _ := unseal(d.disposablePath(key), key)
	return data
}

// Put stores disposable data, which must not change afterwards. The oldest is
// removed once there are 64 MB.
func (d *Dir) Put(key string, data []byte) {
	if d == nil {
		return
	}
	d.later(true, func() error {
		path := d.disposablePath(key)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil { // anyone may clear it out
			return err
		}
		// By chance and not by a count, so that short-lived processes take their turn.
		if d.random(maxDisposable/8) < len(data)+block {
			trim(filepath.Dir(path), maxDisposable)
		}
		return atomicfile.WriteDisposable(path, seal(key, data), 0o600)
	})
}

func (d *Dir) disposablePath(key string) string {
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(d.path, recentFolder, hex.EncodeToString(sum[:20]))
}

// trim removes the oldest files of a folder until the rest fit a size. It passes
// over errors, as other processes trim too.
func trim(folder string, size int64) {
	entries, _ := os.ReadDir(folder)
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, f := range files {
		if size -= (f.Size()/block + 1) * block; size < 0 {
			_ = os.Remove(filepath.Join(folder, f.Name()))
		}
	}
}
