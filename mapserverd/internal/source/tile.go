package source

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// A tilePath is what a data tile's path says (c2sp.org/static-ct-api). It is
// zero for a tile that lies outside a log's folder.
type tilePath struct {
	log   string
	width int
}

var tilePattern = regexp.MustCompile(`^(.*/)tile/data/(?:x\d{3}/)*\d{3}(?:\.p/(\d{1,3}))?(?:\.gz)?$`)

func parseTilePath(path string) (tilePath, bool) {
	if _, ok := tileNumber(filepath.Base(path)); !ok {
		return tilePath{}, false
	}
	path, err := filepath.Abs(path)
	match := tilePattern.FindStringSubmatch(filepath.ToSlash(path))
	if err != nil || match == nil {
		return tilePath{}, false
	}
	width, partial := tileNumber(match[2])
	if !partial {
		width = ctentry.TileWidth
	}
	return tilePath{filepath.FromSlash(match[1]), width}, true
}

func tileNumber(name string) (int, bool) {
	n, err := strconv.ParseUint(strings.TrimSuffix(name, ".gz"), 10, 16)
	return int(n), err == nil
}

// needlessInLog returns a test for the members of dir that belong to a log but
// have no entry of their own: hashes, issuers, and tiles that a wider one holds.
func needlessInLog(dir string) func(name string) bool {
	abs, _ := filepath.Abs(dir) // on failure it is empty, and nothing is left out
	switch {
	case exists(filepath.Join(dir, "tile", "data")):
		return func(name string) bool { return name == "issuer" || name == "checkpoint" }
	case filepath.Base(abs) == "tile" && exists(filepath.Join(dir, "data")):
		return func(name string) bool { _, level := tileNumber(name); return level }
	case !strings.Contains(filepath.ToSlash(abs)+"/", "/tile/data/"):
		return func(string) bool { return false }
	case strings.HasSuffix(abs, ".p"):
		widest := ctentry.TileWidth - 1
		for widest > 0 && !tileExists(filepath.Join(dir, strconv.Itoa(widest))) {
			widest--
		}
		return func(name string) bool { width, ok := tileNumber(name); return ok && width < widest }
	}
	return func(name string) bool {
		full, partial := strings.CutSuffix(name, ".p")
		return partial && tileExists(filepath.Join(dir, full))
	}
}

func tileExists(path string) bool { return exists(path) || exists(path+".gz") }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (p *pass) tile(path string, where tilePath, r io.Reader) error {
	p.tileData.Reset()
	if _, err := p.tileData.ReadFrom(io.LimitReader(r, ctentry.MaxTileSize+1)); err != nil {
		return err
	}
	entries, err := ctentry.ParseTile(p.tileData.Bytes())
	if err != nil {
		return err
	}
	if where.log != "" && len(entries) != where.width {
		return fmt.Errorf("the tile has %d entries, but its path says %d", len(entries), where.width)
	}
	for i, e := range entries {
		item := Item{Place: Place{File: path, Entry: i + 1}}
		if item.Chain, err = p.issuers.chain(where.log, e.Fingerprints); err != nil {
			return fmt.Errorf("entry %d: %w", i+1, err)
		}
		if p.surveying() {
			continue
		}
		item.Certificate = bytes.Clone(e.Certificate) // the next tile takes the buffer
		if err := p.emit(item); err != nil {
			return err
		}
	}
	return nil
}
