package fpkitls

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	packagesFolder  = "packages"
	packageLockWait = 5 * time.Second
)

// packagePath is where the cache folder keeps the last good package that a key
// has signed. Filing it by key lets the serial outlast a rotation, and lets a
// client that drops a stolen key be rid of the serials signed with it.
func (v *Verifier) packagePath(key string) string {
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(v.cacheDir, packagesFolder, fmt.Sprintf("%x.signed", sum[:16]))
}

// restorePackage puts the newest of the given package and the kept ones to use.
func (v *Verifier) restorePackage(given *trustpkg.Signed) {
	if v.cacheDir == "" {
		return
	}
	newest, from := given, ""
	for _, key := range given.Keys {
		kept, err := readSigned(v.packagePath(key), given.Keys)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			v.emit(CacheFault{Err: fmt.Errorf("the last trust package and its serial are lost: %w", err)})
		case newest.Follows(kept) != nil:
			newest, from = kept, v.packagePath(key)
		}
	}
	if newest == given {
		v.storePackage(given)
		return
	}
	v.updater.highest = newest
	_, err := v.adopt(newest)
	if err == nil && newest.Serial == given.Serial {
		err = given.Follows(newest)
	}
	v.reportUpdate(from, err)
}

func (v *Verifier) storePackage(s *trustpkg.Signed) {
	if v.cacheDir == "" {
		return
	}
	for _, key := range s.SignedBy {
		if err := writeIfNewer(v.packagePath(key), key, s); err != nil {
			v.emit(CacheFault{Err: fmt.Errorf("the trust package with serial %d is not kept: %w", s.Serial, err)})
		}
	}
}

// writeIfNewer holds a lock, so that of the processes that share the folder a
// slow one cannot put an older package back.
func writeIfNewer(path, key string, s *trustpkg.Signed) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), packageLockWait)
	defer cancel()
	lock := flock.New(filepath.Join(filepath.Dir(path), "LOCK"))
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return fmt.Errorf("%s: %w", lock.Path(), err)
	}
	defer lock.Close()
	switch kept, err := readSigned(path, []string{key}); {
	case errors.Is(err, trustpkg.ErrNewerFormat):
		return err
	case err == nil && kept.Serial >= s.Serial:
		return nil
	}
	return atomicfile.Write(path, s.Bytes(), 0o600)
}
