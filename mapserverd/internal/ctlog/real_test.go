package ctlog_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

func TestRealStaticLog(t *testing.T) {
	dir := testenv.Data(t, "ct/static-log")
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer server.Close()
	key, _ := pem.Decode(ok(os.ReadFile(filepath.Join(dir, "log.pub.pem"))))
	r := ok(ctlog.New(loglist.Log{Key: key.Bytes, URL: server.URL + "/", Origin: "example.com/test", Tiled: true}, server.Client(), ctlog.Options{}))
	f := &fixture{Reader: r, t: t}
	if err := f.poll(); err != nil || len(f.got) != 2654 {
		t.Fatalf("got %d entries (%v)", len(f.got), err)
	}
	for _, e := range f.got {
		if e.Err != nil || len(e.Chain) == 0 {
			t.Errorf("entry %d has a chain of %d (%v)", e.Index, len(e.Chain), e.Err)
		}
	}
}

// BenchmarkRead compares a verified read that wants nothing with fetching and
// parsing the same entries unchecked.
func BenchmarkRead(b *testing.B) {
	const size = 8192
	for _, tiled := range []bool{false, true} {
		f := newFixture(b, ctlogtest.Options{Tiled: tiled}, size)
		head := ok(f.Head(b.Context()))
		run := func(name string, read func()) {
			b.Run(fmt.Sprintf("tiled=%v/%s", tiled, name), func(b *testing.B) {
				for b.Loop() {
					read()
				}
				b.ReportMetric(float64(b.N)*size/b.Elapsed().Seconds(), "entries/s")
			})
		}
		run("verified", func() {
			f.pos = ctlog.Position{}
			f.check(f.Read(b.Context(), f.pos, head, func([]byte) bool { return false }, f.keep), 0, 0)
		})
		run("unchecked", func() {
			for start := 0; start < size; start += 256 {
				for _, e := range fetchUnchecked(f, start) {
					ok(x509.ParseCertificate(e.Certificate))
				}
			}
		})
	}
}

func fetchUnchecked(f *fixture, start int) (entries []ctentry.Entry) {
	path := fmt.Sprintf("ct/v1/get-entries?start=%d&end=%d", start, start+255)
	if f.Info().Tiled {
		path = fmt.Sprintf("tile/data/%03d", start/256)
	}
	resp, err := f.Client().Get(f.Info().URL + path)
	if err != nil {
		panic(err)
	}
	defer resp.Body.Close()
	body := ok(io.ReadAll(resp.Body))
	if f.Info().Tiled {
		return ok(ctentry.ParseTile(body))
	}
	var reply struct{ Entries []map[string][]byte }
	ok(0, json.Unmarshal(body, &reply))
	for _, e := range reply.Entries {
		entries = append(entries, ok(ctentry.Parse(e["leaf_input"], e["extra_data"])))
	}
	return entries
}
