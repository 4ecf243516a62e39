package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// restoringFile is in a folder from before a restore writes to it until all is durable.
const restoringFile = "restoring"

// ErrBadBackup means that a backup is damaged, cut short, too new or none at all.
var ErrBadBackup = kv.ErrBadDump

// Restored describes a map that Restore has made.
type Restored struct {
	VerifierKey string    // new: clients need it in their trust package
	Revision    uint64    // of the backup
	Signed      time.Time // when that was signed; what came later is not in the map
}

// Restore makes a map from a backup in config.Dir, which is empty or not there yet. After
// an error there is no map in it. The map's settings are those of the backup.
//
// The map gets a new key, since the old one may have signed revisions after the backup.
func Restore(ctx context.Context, config Config, backup io.Reader) (restored Restored, err error) {
	dir := config.Dir
	switch {
	case dir == "":
		return restored, errNoFolder
	case config.Store != "":
		return restored, errors.New("a backup is restored into a folder: move the map to PostgreSQL from there")
	}
	if err := checkEmpty(dir); err != nil { // before the lock's file is made in it
		return restored, err
	}
	if backup, err = kv.CheckDump(backup); err != nil {
		return restored, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return restored, err
	}
	lock := flock.New(filepath.Join(dir, keyFile+".lock")) // keeps a first start out too
	if locked, err := lock.TryLock(); err != nil {
		return restored, err
	} else if !locked {
		return restored, fmt.Errorf("cannot restore into %s: %w", dir, ErrLocked)
	}
	defer lock.Close()
	if err := checkEmpty(dir); err != nil {
		return restored, err
	}
	marker := filepath.Join(dir, restoringFile)
	empty := func() error {
		return errors.Join(os.RemoveAll(filepath.Join(dir, storeFolder)), os.RemoveAll(filepath.Join(dir, keyFile)))
	}
	if err := errors.Join(os.WriteFile(marker, nil, 0o600), atomicfile.SyncDir(dir), empty()); err != nil {
		return restored, err
	}
	if restored, err = restoreInto(ctx, config, backup); err != nil {
		if left := empty(); left != nil {
			return Restored{}, errors.Join(err, left)
		}
		restored = Restored{}
	}
	return restored, errors.Join(err, atomicfile.SyncDir(dir), os.Remove(marker), atomicfile.SyncDir(dir))
}

// checkEmpty accepts what an unfinished restore has left, and a new file system.
func checkEmpty(dir string) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	unfinished := checkRestored(dir) != nil
	for _, f := range files {
		switch name := f.Name(); {
		case name == keyFile+".lock", name == "lost+found":
		case unfinished && (name == restoringFile || name == keyFile || name == storeFolder || atomicfile.IsTemporary(name)):
		default:
			return fmt.Errorf("cannot restore into %s: it holds %q, and must be empty", dir, name)
		}
	}
	return err
}

func checkRestored(dir string) error {
	if _, err := os.Lstat(filepath.Join(dir, restoringFile)); err == nil {
		return fmt.Errorf("a restore into %s has not finished: if it was stopped, run it again", dir)
	}
	return nil
}

func restoreInto(ctx context.Context, config Config, backup io.Reader) (r Restored, err error) {
	dir := config.Dir
	path := filepath.Join(dir, storeFolder)
	store, err := kv.Open(path, config.toolOptions())
	if err != nil {
		return r, err
	}
	if err := errors.Join(kv.Load(store, io.TeeReader(backup, stoppingWriter{ctx, io.Discard})), store.Close()); err != nil {
		return r, err
	}
	if err := writeNewKey(dir); err != nil {
		return r, err
	}
	key, err := readKey(dir)
	if err != nil {
		return r, err
	}
	// A head under the new key ties the store to it, so the old key cannot be put back.
	last, err := engine.Rekey(path, engine.Options{Signers: key.signers(), CacheSize: config.toolOptions().CacheSize, Logger: config.Logger})
	if err != nil {
		return r, err
	}
	return Restored{key.newest(), last.Revision, last.Time}, key.markUsed(dir)
}
