package clientcache

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "A cache folder's answers and pages; heads", maxDisposable, maxHeads)
	testenv.Limits(t, testenv.Limit{Row: "A file in a cache folder", Value: maxFile, Past: "checksum is wrong", Try: func(n int) error {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.WriteFile(path, seal("place", make([]byte, n-len(seal("place", nil)))), 0o600); err != nil {
			return err
		}
		_, err := unseal(path, "place")
		return err
	}})
}
