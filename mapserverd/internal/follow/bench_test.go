package follow_test

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"
	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

const benchEntries = 80 * ctentry.TileWidth

// BenchmarkTenDomains sets a map for ten domains, which has one entry in 200, against
// fetching and parsing the log with no check. Its memory is all that the process has
// taken from the system, the log's own included.
func BenchmarkTenDomains(b *testing.B) {
	var domains []string
	for i := range 10 {
		domains = append(domains, fmt.Sprintf("own%d.com", i))
	}
	entries := make([]ctlogtest.Entry, benchEntries)
	for i := range entries {
		switch {
		case i%200 == 0:
			entries[i] = ctlogtest.EntryOf(issue(fmt.Sprintf("host%d.%s", i, domains[i/200%10])))
		case i < 1000:
			name := fmt.Sprintf("site%d.com", i)
			entries[i] = ctlogtest.EntryOf(issuer.Issue(testca.Spec{Names: []string{name, "www." + name}, Precert: i%2 == 0, Padding: 600}))
		default:
			entries[i] = entries[i%1000]
		}
	}
	for _, tiled := range []bool{false, true} {
		b.Run(fmt.Sprint("tiled=", tiled), func(b *testing.B) {
			l := ctlogtest.New(b, ctlogtest.Options{Tiled: tiled})
			l.AddEntries(entries...)
			var alone, following time.Duration
			for b.Loop() {
				began := time.Now()
				check(b, fetchAndParse(l))
				alone += time.Since(began)

				config := newConfig(b, l)
				config.Names, config.CacheSize = domains, 0
				began = time.Now()
				m := start(b, config)
				m.awaitComplete()
				following += time.Since(began)
				check(b, m.Close())
				if got := m.log(0).Filed; got != benchEntries/200+1 {
					b.Fatalf("filed %d", got)
				}
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(b.N*benchEntries)/alone.Seconds(), "alone-entries/s")
			b.ReportMetric(float64(b.N*benchEntries)/following.Seconds(), "map-entries/s")
			b.ReportMetric(float64(memory.Sys>>20), "MB")
		})
	}
}

func fetchAndParse(l *ctlogtest.Log) error {
	var workers errgroup.Group
	workers.SetLimit(4) // as the map has
	for n := range int64(benchEntries / ctentry.TileWidth) {
		workers.Go(func() error {
			entries, err := fetchBatch(l, n)
			for i := 0; err == nil && i < len(entries); i++ {
				_, err = x509.ParseCertificate(entries[i].Certificate)
			}
			return err
		})
	}
	return workers.Wait()
}

func fetchBatch(l *ctlogtest.Log, n int64) ([]ctentry.Entry, error) {
	route := fmt.Sprintf("ct/v1/get-entries?start=%d&end=%d", n*ctentry.TileWidth, (n+1)*ctentry.TileWidth-1)
	if l.Info().Tiled {
		route = "tile/" + tlog.Tile{H: 8, L: -1, N: n, W: ctentry.TileWidth}.Path()[len("tile/8/"):]
	}
	resp, err := l.Client().Get(l.Info().URL + route)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body := must(io.ReadAll(resp.Body))
	if l.Info().Tiled {
		return ctentry.ParseTile(body)
	}
	var reply struct {
		Entries []struct {
			Leaf  []byte `json:"leaf_input"`
			Extra []byte `json:"extra_data"`
		}
	}
	var entries []ctentry.Entry
	err = json.Unmarshal(body, &reply)
	for _, e := range reply.Entries {
		entries = append(entries, must(ctentry.Parse(e.Leaf, e.Extra)))
	}
	return entries, err
}
