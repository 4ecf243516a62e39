package history

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/policy"
)

// The routes under a map's URL. All take GET, and answer 429 when the map is busy.
const (
	CheckpointPath = "/checkpoint"
	TilePrefix     = "/tile/"
	ChangesPath    = "/v1/history/changes"  // 410 if the first revision is no longer kept
	SnapshotPath   = "/v1/history/snapshot" // of the latest revision
	CRLPath        = "/v1/history/crl/"     // 404 without a CRL entry, as after pruning
)

const (
	// TileHeight is that of every tile: a full one has 256 hashes or heads.
	TileHeight = 8
	// MaxCount is the most revisions in one reply.
	MaxCount = 4096
	// DefaultKeep is how long a map keeps a revision's changes, unless told otherwise.
	DefaultKeep = 7 * 24 * time.Hour
	// KeepHeader, on each reply from ChangesPath, has the map's own time in seconds.
	KeepHeader = "Fpki-Keep"
)

// ChangesURL is the path and query for up to count revisions, from the given one on.
func ChangesURL(from uint64, count int) string {
	return fmt.Sprintf("%s?from=%d&count=%d", ChangesPath, from, count)
}

// CRLURL is the path of a CRL, in DER, that lists a certificate.
func CRLURL(id policy.ID) string { return fmt.Sprintf("%s%x", CRLPath, id[:]) }

// TilePath spells a tile as C2SP tlog-tiles does. Level -1 is a bundle of heads, for
// ParseBundle. A map also serves "/" + t.Path(), with the same bytes.
func TilePath(t tlog.Tile) string {
	rest := strings.TrimPrefix(t.Path(), "tile/8/")
	return TilePrefix + strings.Replace(rest, "data/", "entries/", 1)
}

// ParseTilePath reads either spelling.
func ParseTilePath(path string) (tlog.Tile, error) {
	rest, ok := strings.CutPrefix(path, TilePrefix)
	if number, isBundle := strings.CutPrefix(rest, "entries/"); isBundle {
		rest = "data/" + number
	}
	if !strings.HasPrefix(rest, "8/") { // no log has a level 8
		rest = "8/" + rest
	}
	t, err := tlog.ParseTilePath("tile/" + rest)
	if !ok || err != nil || t.L > 6 || t.N < 0 || t.N >= 1<<(48-TileHeight*max(t.L, 0)) {
		return tlog.Tile{}, fmt.Errorf("%q is not the path of a tile", path)
	}
	return t, nil
}
