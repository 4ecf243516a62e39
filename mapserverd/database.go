package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/pgkv"
)

func connect(config Config) (*pgkv.DB, error) {
	return pgkv.Connect(config.Store, pgkv.Options{CacheSize: config.CacheSize, RequireStandby: config.RequireStandby, Logger: config.Logger})
}

// A soleWriter has its DB to itself.
type soleWriter struct {
	*pgkv.Writer
	db *pgkv.DB
}

func (w soleWriter) Close() error {
	defer w.db.Close()
	return w.Writer.Close()
}

// openDatabase makes this process the writer of config.Store.
func openDatabase(ctx context.Context, config Config) (kv.Store, error) {
	db, err := connect(config)
	if err != nil {
		return nil, err
	}
	w, err := db.Lead(ctx)
	if err != nil {
		db.Close()
		return nil, fmt.Errorf("cannot open the map's database: %w", err)
	}
	return soleWriter{w, db}, nil
}

// openEngine opens the map on the store that config names.
func openEngine(ctx context.Context, config Config, opts engine.Options) (_ *engine.Engine, err error) {
	switch {
	case config.Store == "" && config.RequireStandby:
		return nil, errors.New("only a store in PostgreSQL can have a standby")
	case config.term != nil:
		opts.Store = config.term.store
	case config.Store != "":
		if opts.Store, err = openDatabase(ctx, config); err != nil {
			return nil, err
		}
	default:
		return engine.Open(filepath.Join(config.Dir, storeFolder), opts)
	}
	return engine.Open("the database", opts)
}

// isServed reports whether a process has the map in dir open. With the store in a
// database, there is no lock in the folder to tell.
func isServed(dir string) bool {
	conn, err := dialSocket(context.Background(), dir, rotateSocket)
	if err == nil {
		_ = conn.Close() // nothing was sent
	}
	return err == nil
}
