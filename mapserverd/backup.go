package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// toolCacheSize is the memory of each store that Backup, Restore and Verify open.
const toolCacheSize = 32 << 20

// Backup writes the latest revision to w, for Restore, while the map goes on. The
// signing key is not in it. Close waits for it.
func (s *Server) Backup(ctx context.Context, w io.Writer) error {
	return s.engine.Dump(stoppingWriter{ctx, w})
}

// Backup is Server.Backup for the map in dir, whether or not another process has it
// open. If none has, none can open it until Backup returns.
func Backup(ctx context.Context, dir string, w io.Writer) error {
	store, err := openToRead(dir)
	if errors.Is(err, ErrLocked) {
		return fetchBackup(ctx, dir, func(r io.Reader) error {
			return kv.ReadDump(io.TeeReader(r, w), func(_, _ []byte) error { return nil })
		})
	} else if err != nil {
		return err
	}
	snapshot, err := store.Snapshot()
	if err == nil {
		err = kv.Dump(stoppingWriter{ctx, w}, snapshot)
		snapshot.Close()
	}
	return errors.Join(err, store.Close())
}

// openToRead opens the store of a map that exists, and signs nothing.
func openToRead(dir string) (kv.Store, error) {
	if err := checkRestored(dir); err != nil {
		return nil, err
	}
	if isServed(dir) {
		return nil, ErrLocked
	}
	path := filepath.Join(dir, storeFolder)
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("cannot find a map in %s: %w", dir, err)
	}
	store, err := kv.Open(path, kv.Options{ReadOnly: true, CacheSize: toolCacheSize})
	if err == nil {
		err = checkHere(store)
	}
	if err != nil {
		return nil, err
	}
	return store, nil
}

// A stoppingWriter fails once its context has ended.
type stoppingWriter struct {
	ctx context.Context
	to  io.Writer
}

func (w stoppingWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.to.Write(p)
}
