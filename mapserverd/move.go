package mapserverd

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// ErrMoved means that a map has been moved out of its store, or not yet wholly into it.
var ErrMoved = engine.ErrMoved

// Move takes the map in config's store to another, and returns its revision. As with
// Config.Store, to is a postgres:// URL, or empty for the map's folder. That store must
// be empty, or one that this map has left. Neither may have a writer.
//
// The key and the history stay the same. The old store keeps its data, but nothing can
// sign for it again. If Move is stopped, call it again.
func Move(ctx context.Context, config Config, to string) (revision uint64, err error) {
	if config.Store == to {
		return 0, errors.New("the two stores are the same")
	}
	key, err := readKey(config.Dir)
	if err != nil {
		return 0, err
	}
	if err := findMap(config.Dir); err != nil && config.Store == "" {
		return 0, err
	}
	var stores [2]kv.Store
	for i, url := range [2]string{config.Store, to} {
		if config.Store = url; url == "" {
			stores[i], err = kv.Open(filepath.Join(config.Dir, storeFolder), kv.Options{CacheSize: config.CacheSize, Logger: config.Logger})
		} else {
			stores[i], err = openDatabase(ctx, config)
		}
		if err != nil {
			return 0, err
		}
		defer func() { err = errors.Join(err, stores[i].Close()) }()
	}
	head, err := engine.Move(ctx, stores[0], stores[1], key.continues)
	return head.Revision, err
}

// checkHere closes a store that the map is not in, so that its old data is not taken for the map.
func checkHere(store kv.Store) error {
	snapshot, err := store.Snapshot()
	if err == nil {
		err = engine.CheckHere(snapshot)
		snapshot.Close()
	}
	if err != nil {
		return errors.Join(err, store.Close())
	}
	return nil
}
