package ctentry_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

func TestParseTile(t *testing.T) {
	cs := samples()
	first := cs[0].TileLeaf()
	tile := slices.Concat(first, cs[1].TileLeaf())
	entries, err := ctentry.ParseTile(tile)
	if err != nil || len(entries) != 2 {
		t.Fatalf("got %d entries, %v", len(entries), err)
	}
	for i, e := range entries {
		if !bytes.Equal(e.Certificate, cs[i].Leaf.Raw) || !slices.Equal(e.Fingerprints, [][32]byte{sha256.Sum256(cs[i].Chain[0].Raw)}) {
			t.Errorf("entry %d came back changed", i)
		}
	}
	want := fmt.Sprintf("entry 2, at byte %d: it is cut short", len(first))
	for n := len(first) + 1; n < len(tile); n++ {
		if _, err := ctentry.ParseTile(tile[:n]); err == nil || err.Error() != want {
			t.Fatalf("with %d bytes: got %v, want %q", n, err, want)
		}
	}
}

func TestParseTileLimits(t *testing.T) {
	testenv.Stated(t, "A data tile or batch of entries", ctentry.MaxTileSize)
	testenv.Stated(t, "Entries in a tile", ctentry.TileWidth)
	defer testenv.Cap(t, ctentry.MaxTileSize+8<<20)()
	leaf := samples()[0].TileLeaf()
	if _, err := ctentry.ParseTile(bytes.Repeat(leaf, ctentry.TileWidth)); err != nil {
		t.Errorf("a full tile: %v", err)
	}
	for want, tile := range map[string][]byte{
		"goes on after 256": bytes.Repeat(leaf, ctentry.TileWidth+1),
		"no multiple of 32": slices.Concat(leaf[:len(leaf)-34], []byte{0, 1, 0}),
		"larger than 64":    make([]byte, ctentry.MaxTileSize+1),
	} {
		if _, err := ctentry.ParseTile(tile); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRealTilesMatchTheirLogsHashes(t *testing.T) {
	for log, tiles := range map[string][]string{
		"ct/static-log":   {"000", "001", "002", "003", "004", "005", "006", "007", "008", "009", "010.p/40", "010.p/94"},
		"ct/static-tiles": {"000", "001", "002", "003", "003.p/10"},
	} {
		read := func(path string) []byte {
			data, err := os.ReadFile(filepath.Join(testenv.Data(t, log), path))
			if err != nil {
				t.Fatal(err)
			}
			return data
		}
		issuers := make(map[[32]byte]bool)
		for _, tile := range tiles {
			entries, err := ctentry.ParseTile(read("tile/data/" + tile))
			var hashes []byte
			for _, e := range entries {
				hash := e.LeafHash()
				hashes = append(hashes, hash[:]...)
				for _, sum := range e.Fingerprints {
					issuers[sum] = true
				}
			}
			if err != nil || !bytes.Equal(hashes, read("tile/0/"+tile)) {
				t.Errorf("%s, tile %s: the leaf hashes differ (%v)", log, tile, err)
			}
		}
		if len(issuers) == 0 {
			t.Errorf("%s names no issuer", log)
		}
		for sum := range issuers {
			if sha256.Sum256(read(fmt.Sprintf("issuer/%x", sum))) != sum {
				t.Errorf("%s: issuer %x has another hash", log, sum)
			}
		}
	}
}

func FuzzParseTile(f *testing.F) {
	cs := samples()
	f.Add(cs[0].TileLeaf())
	f.Add(slices.Concat(cs[1].TileLeaf(), cs[0].TileLeaf()))
	f.Fuzz(func(t *testing.T, tile []byte) {
		entries, _ := ctentry.ParseTile(tile)
		for _, e := range entries {
			if len(e.Certificate) == 0 || !bytes.Contains(tile, e.Certificate) {
				t.Error("an entry has no certificate from the tile")
			}
		}
	})
}
