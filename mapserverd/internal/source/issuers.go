package source

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
)

// issuers caches the files in the issuer folders of logs. Nil is a missing one.
type issuers struct{ cache *lru.Cache[issuerKey, []byte] }

type issuerKey struct {
	log string
	sum [sha256.Size]byte
}

const (
	issuerCacheSize = 4096
	maxCachedIssuer = 8 << 10
)

func newIssuers() issuers {
	cache, _ := lru.New[issuerKey, []byte](issuerCacheSize) // fails only for a size below one
	return issuers{cache}
}

// chain leaves out the issuers that are missing, as another file may bring them.
func (c issuers) chain(log string, sums [][sha256.Size]byte) ([][]byte, error) {
	if log == "" {
		return nil, nil
	}
	sums = sums[:min(len(sums), maxChain)]
	chain := make([][]byte, 0, len(sums))
	for _, sum := range sums {
		der, ok := c.cache.Get(issuerKey{log, sum})
		if !ok {
			path := filepath.Join(log, "issuer", hex.EncodeToString(sum[:]))
			var err error
			if der, err = readIssuer(path, sum); err != nil {
				return nil, fmt.Errorf("its issuer %w", inFile(path, err))
			}
			if len(der) <= maxCachedIssuer {
				c.cache.Add(issuerKey{log, sum}, der)
			}
		}
		if der != nil {
			chain = append(chain, der)
		}
	}
	return chain, nil
}

// readIssuer returns nil for one that is missing, or too large to be admitted.
func readIssuer(path string, sum [sha256.Size]byte) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a file")
	case info.Size() > admit.MaxSize:
		return nil, nil
	}
	der, err := os.ReadFile(path)
	if err == nil && sha256.Sum256(der) != sum {
		err = errors.New("its content does not have the hash in its name")
	}
	return der, err
}
