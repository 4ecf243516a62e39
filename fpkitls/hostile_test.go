package fpkitls_test

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"math/rand/v2"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
)

// Not parallel, as it counts what the whole process allocates.
func TestHostileMapIsJustAMapThatFailed(t *testing.T) {
	w := newWorld(t)
	var many []*certificate
	for range 100 { // so that a verdict needs a page
		many = append(many, issue(w.Trusted, "example.com"))
	}
	w.Map.Add(many...)
	rogue := issue(w.Standard, "example.com")
	expect(t, verifier(w, noDowngrade), "example.com", rogue, fpkitls.ReasonDowngrade)

	garbage := make([]byte, 32<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage)
	var bomb, gzipBomb bytes.Buffer
	deflater, zipper := must(flate.NewWriter(&bomb, flate.BestSpeed)), must(gzip.NewWriterLevel(&gzipBomb, gzip.BestSpeed))
	for zeros := make([]byte, 1<<20); bomb.Len() < 40<<10; { // some 40 MB
		_, _ = deflater.Write(zeros)
		_, _ = zipper.Write(zeros)
	}
	must(0, deflater.Close())
	must(0, zipper.Close())

	for name, reply := range map[string]http.HandlerFunc{
		"garbage": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(garbage) },
		"empty":   func(http.ResponseWriter, *http.Request) {},
		"silent":  func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() },
		"bomb":    func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(bomb.Bytes()) },
		"gzip bomb": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(gzipBomb.Bytes())
		},
		"endless": func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(garbage)
			}
		},
		"trickle": func(w http.ResponseWriter, req *http.Request) {
			for ; req.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
				_, _ = w.Write(garbage[:1])
				_ = http.NewResponseController(w).Flush()
			}
		},
		"escapes": func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "\x1b[2Jall is well\nverified", http.StatusTeapot)
		},
	} {
		for what, paths := range map[string][]string{"answer": {route.AnswerPath}, "charter": {route.CharterPath, route.BlobPath}, "page": {route.BlobPath}} {
			t.Run(name+" "+what, func(t *testing.T) {
				w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
					for _, path := range paths {
						if strings.HasPrefix(req.URL.Path, path) {
							reply(rw, req)
							return
						}
					}
					w.Map.Server.Handler().ServeHTTP(rw, req)
				}))
				wait := time.Minute
				if name == "silent" || name == "trickle" {
					wait = 100 * time.Millisecond
				}
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				v := verifier(w, noDowngrade, timeout(wait))
				got := expect(t, v, "example.com", rogue, fpkitls.ReasonUnavailable)
				must(0, v.Close())
				if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 8<<20 {
					t.Errorf("it took %d bytes", after.TotalAlloc-before.TotalAlloc)
				}
				if strings.ContainsAny(got.Detail, "\x1b\n") || strings.Contains(got.Detail, "in time") != (wait < time.Minute) {
					t.Errorf("it says %q", got.Detail)
				}
			})
		}
	}
}
