package mapserverd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// toolOptions are for each store that Backup, Restore and Verify open.
func (c *Config) toolOptions() kv.Options {
	return kv.Options{CacheSize: cmp.Or(c.CacheSize, 32<<20), Logger: c.Logger}
}

// Backup writes the latest revision to w, for Restore, while the map goes on. The
// signing key is not in it. Close waits for it.
func (s *Server) Backup(ctx context.Context, w io.Writer) error {
	return s.engine.Dump(stoppingWriter{ctx, w})
}

// Backup is Server.Backup for the map in config.Dir, whether or not another process has
// it open. If none has, none can open it until Backup returns. A map in PostgreSQL must
// have its writer running with that folder.
func Backup(ctx context.Context, config Config, w io.Writer) error {
	store, err := openToRead(config)
	if errors.Is(err, ErrLocked) {
		return fetchBackup(ctx, config.Dir, func(r io.Reader) error {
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
func openToRead(config Config) (kv.Store, error) {
	dir := config.Dir
	if err := checkRestored(dir); err != nil {
		return nil, err
	}
	if isServed(dir) {
		return nil, ErrLocked
	}
	if config.Store != "" {
		return nil, fmt.Errorf("a map in PostgreSQL is read through its writer, and none is running in %s", dir)
	}
	if err := findMap(dir); err != nil {
		return nil, err
	}
	opts := config.toolOptions()
	opts.ReadOnly = true
	store, err := kv.Open(filepath.Join(dir, storeFolder), opts)
	if err == nil {
		err = checkHere(store)
	}
	if err != nil {
		return nil, err
	}
	return store, nil
}

func findMap(dir string) error {
	_, err := os.Stat(filepath.Join(dir, storeFolder))
	if err == nil {
		return nil
	}
	if _, noKey := os.Stat(filepath.Join(dir, keyFile)); noKey == nil {
		return fmt.Errorf("cannot find a map in %s, only a key: %w (for a map in PostgreSQL, use the folder of its running writer)", dir, err)
	}
	return fmt.Errorf("cannot find a map in %s: %w", dir, err)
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
