package clientcache

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	// crowd gives a folder an old file and n-1 newer ones, and reports if the old one goes when a write trims.
	crowd := func(folder string, n, size int, write func(*Dir)) error {
		d := openDir(t, t.TempDir())
		d.random = func(int) int { return 0 }
		folder = filepath.Join(d.path, folder)
		old, newer := filepath.Join(folder, "old"), filepath.Join(folder, "newer")
		check(t, errors.Join(os.MkdirAll(folder, 0o700), os.WriteFile(old, nil, 0o600), os.Chtimes(old, time.Time{}, time.Now().Add(-time.Hour)),
			os.WriteFile(newer, nil, 0o600), os.Truncate(newer, int64(size))))
		for i := range n - 2 {
			check(t, os.Link(newer, newer+strconv.Itoa(i)))
		}
		write(d)
		d.flush()
		if left, _ := os.ReadDir(folder); len(left) < n {
			return fmt.Errorf("only %d are left", len(left))
		} else if _, err := os.Stat(old); err != nil {
			return errors.New("the oldest is dropped")
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A cache folder's answers and pages; heads", Value: maxDisposable, Past: "oldest is dropped", Try: func(n int) error {
			// A file counts for its whole blocks and one more.
			return crowd(recentFolder, 2, n-block-1, func(d *Dir) { d.Put("key", []byte("answer")) })
		}},
		testenv.Limit{Row: "A cache folder's answers and pages; heads", Value: maxHeads, Past: "oldest is dropped", Slow: true, Try: func(n int) error {
			return crowd(headsFolder, n, 0, func(d *Dir) { d.PutHead([]byte("head")) })
		}},
	)
	testenv.Limits(t, testenv.Limit{Row: "A file in a cache folder", Value: maxFile, Past: "checksum is wrong", Try: func(n int) error {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.WriteFile(path, seal("place", make([]byte, n-len(seal("place", nil)))), 0o600); err != nil {
			return err
		}
		_, err := unseal(path, "place")
		return err
	}})
}
