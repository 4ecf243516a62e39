package clientcache

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/names"
)

// After its checksum, a record's file holds the expiry (8 bytes, big-endian
// seconds since 1970), the length of the quota (1 byte), the quota and the data.
const recordHeader = 8 + 1

// namePrefix keeps a name from being one that Windows reserves.
const namePrefix = "n-"

// sweepEvery is how many records are written, on average, between two sweeps.
const sweepEvery = 4096

// Names lists the names that have records in the folder.
func (d *Dir) Names() ([]string, error) {
	entries, err := os.ReadDir(filepath.Join(d.path, memoryFolder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var found []string
	for _, e := range entries {
		if name, ok := strings.CutPrefix(e.Name(), namePrefix); ok {
			found = append(found, name)
		}
	}
	return found, err
}

func (d *Dir) folderOf(name string) (string, error) {
	if plain, err := names.Normalize(name); err != nil || plain != name {
		return "", fmt.Errorf("%q is not a name in its plain spelling", name)
	}
	return filepath.Join(d.path, memoryFolder, namePrefix+name), nil
}

// Records reads a name's records from the folder, with an error for each file
// that is damaged.
func (d *Dir) Records(name string) (records []Record, damage []error) {
	folder, err := d.folderOf(name)
	if err != nil {
		return nil, []error{err}
	}
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		damage = append(damage, fmt.Errorf("the memory of %s cannot be read: %w", name, err))
	}
	for _, e := range entries {
		key, err := hex.DecodeString(e.Name())
		if err != nil || len(key) != len(Record{}.Key) {
			continue // an unfinished write, or something that a file manager left
		}
		path := filepath.Join(folder, e.Name())
		b, err := unseal(path, name+"/"+e.Name())
		if err == nil && (len(b) < recordHeader || len(b) < recordHeader+int(b[8])) {
			err = errors.New("it is cut short")
		}
		switch {
		case errors.Is(err, fs.ErrNotExist): // another process has just dropped it
		case err != nil:
			damage = append(damage, fmt.Errorf("the memory of %s is damaged: %s: %w", name, path, err))
		default:
			end := recordHeader + int(b[8])
			records = append(records, Record{Key: [16]byte(key), Expires: time.Unix(int64(binary.BigEndian.Uint64(b)), 0),
				Quota: string(b[recordHeader:end]), Data: b[end:]})
		}
	}
	return records, damage
}

func (d *Dir) writeRecord(name string, r Record, now time.Time) {
	if d == nil {
		return
	}
	d.later(false, func() error {
		if rand.N(sweepEvery) == 0 {
			d.sweep(now)
		}
		folder, err := d.folderOf(name)
		if err != nil {
			return err
		}
		file := hex.EncodeToString(r.Key[:])
		// Another process may have kept it for longer since this one read the folder.
		old, err := unseal(filepath.Join(folder, file), name+"/"+file)
		if err == nil && len(old) >= recordHeader && int64(binary.BigEndian.Uint64(old)) > r.Expires.Unix() {
			return nil
		}
		b := binary.BigEndian.AppendUint64(nil, uint64(r.Expires.Unix()))
		b = seal(name+"/"+file, append(append(append(b, byte(len(r.Quota))), r.Quota...), r.Data...))
		err = atomicfile.Write(filepath.Join(folder, file), b, 0o600)
		// The folder is new, or another process's sweep has just found it empty.
		for tries := 0; errors.Is(err, fs.ErrNotExist) && tries < 3; tries++ {
			if err = os.MkdirAll(folder, 0o700); err == nil {
				err = errors.Join(atomicfile.Write(filepath.Join(folder, file), b, 0o600), atomicfile.SyncDir(filepath.Dir(folder)))
			}
		}
		return err
	})
}

func (d *Dir) removeRecord(name string, key [16]byte) {
	if d == nil {
		return
	}
	d.later(false, func() error {
		folder, err := d.folderOf(name)
		if err == nil {
			err = os.Remove(filepath.Join(folder, hex.EncodeToString(key[:])))
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func (d *Dir) removeName(name string) error {
	if d == nil {
		return nil
	}
	folder, err := d.folderOf(name)
	if err != nil {
		return err
	}
	d.flush() // or a queued write would bring a record back
	return os.RemoveAll(folder)
}

// sweep removes records that expired long ago, both by the client's clock and by
// the machine's, and what killed writers left. A failure only leaves a file.
func (d *Dir) sweep(now time.Time) {
	all, _ := d.Names()
	for _, name := range all {
		folder, err := d.folderOf(name)
		if err != nil {
			continue
		}
		records, _ := d.Records(name)
		for _, r := range records {
			if min(now.Sub(r.Expires), time.Since(r.Expires)) > keepExpired {
				_ = os.Remove(filepath.Join(folder, hex.EncodeToString(r.Key[:])))
			}
		}
		entries, _ := os.ReadDir(folder)
		for _, e := range entries {
			if !atomicfile.IsTemporary(e.Name()) {
				continue
			}
			if info, err := e.Info(); err == nil && time.Since(info.ModTime()) > time.Hour {
				_ = os.Remove(filepath.Join(folder, e.Name()))
			}
		}
		_ = os.Remove(folder) // fails unless it is empty
	}
}
