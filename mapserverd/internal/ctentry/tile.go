package ctentry

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
)

const (
	// TileWidth is the number of entries in a full tile.
	TileWidth = 256

	// MaxTileSize is the most bytes in a tile, uncompressed. Real ones have
	// under a megabyte.
	MaxTileSize = 64 << 20
)

// ParseTile reads an uncompressed data tile (c2sp.org/static-ct-api), full or
// partial. The caller knows from the tile's path how many entries to expect.
func ParseTile(tile []byte) ([]Entry, error) {
	if len(tile) > MaxTileSize {
		return nil, fmt.Errorf("the tile is larger than %d MiB", MaxTileSize>>20)
	}
	var entries []Entry
	for s := cryptobyte.String(tile); !s.Empty(); {
		offset := len(tile) - len(s)
		if len(entries) == TileWidth {
			return nil, fmt.Errorf("byte %d: the tile goes on after %d entries", offset, TileWidth)
		}
		var e Entry
		if err := e.readTileLeaf(&s); err != nil {
			return nil, fmt.Errorf("entry %d, at byte %d: %w", len(entries)+1, offset, err)
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func (e *Entry) readTileLeaf(s *cryptobyte.String) error {
	if err := e.readTimestamped(s); err != nil {
		return err
	}
	var list cryptobyte.String
	if e.Precert && !readCertificate(s, &e.Certificate) || !s.ReadUint16LengthPrefixed(&list) {
		return errShort
	}
	if len(list)%sha256.Size != 0 {
		return fmt.Errorf("its %d bytes of fingerprints are no multiple of %d", len(list), sha256.Size)
	}
	for fingerprint := range slices.Chunk(list, sha256.Size) {
		e.Fingerprints = append(e.Fingerprints, [sha256.Size]byte(fingerprint))
	}
	return nil
}
