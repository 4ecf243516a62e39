package ctlog

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

func TestStatedLimits(t *testing.T) {
	key := testca.NewRoot("Log", testca.Options{}).SPKI()
	// A reader with the default times, of a log that gives one reply to everything.
	reader := func(t *testing.T, reply string) *static {
		client := &http.Client{Transport: new(http.Transport)}
		testenv.Stall(t, client.Transport, reply)
		r, err := New(loglist.Log{URL: "http://127.0.0.1/", Key: key, Tiled: true}, client, Options{Attempts: 1})
		if err != nil {
			t.Fatal(err)
		}
		return r.protocol.(*static)
	}
	head := func(t *testing.T, reply string) error {
		_, err := reader(t, reply).signedHead(t.Context())
		return err
	}
	chain := func(size, times int) error {
		rec := new(record)
		rec.Fingerprints = slices.Repeat([][sha256.Size]byte{sha256.Sum256(bytes.Repeat([]byte("0"), size))}, times)
		_, err := reader(t, testenv.WithBody(size)).chain(t.Context(), rec)
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A log's head, proof or hashes", Value: maxSmall, Past: "too large", Try: func(n int) error { return head(t, testenv.WithBody(n)) }},
		testenv.Limit{Row: "A log's head, proof or hashes", Value: maxSmall, Past: "too large", Try: func(n int) error {
			var body bytes.Buffer
			z := gzip.NewWriter(&body)
			_, _ = z.Write(make([]byte, n))
			z.Close()
			return head(t, fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: %d\r\n\r\n%s", body.Len(), &body))
		}},
		testenv.Limit{Row: "A logged chain", Value: maxIssuer, Past: "its chain has more", Try: func(n int) error { return chain(n, 1) }},
		testenv.Limit{Row: "A logged chain", Value: maxChainSize, Past: "its chain has more", Try: func(n int) error { return chain((n+1)/2, 2) }},
		testenv.Limit{Row: "A data tile or batch of entries", Value: maxEntries, Past: "too large", Memory: 16 * maxEntries, Slow: true, Try: func(n int) error {
			_, err := reader(t, testenv.WithBody(n)).once(t.Context(), "tile/data/000", maxEntries)
			return err
		}},
	)
	testenv.TimeLimit(t, "A request to a log", time.Minute, func(t *testing.T) error { return head(t, testenv.Unfinished) })

	testenv.Stated[int64](t, "A log's size", maxTreeSize)
	testenv.Stated(t, "A log's `Retry-After`", maxRetryAfter)
	defer testenv.Cap(t, 1<<20)()
	for value, want := range map[string]time.Duration{"3599": maxRetryAfter - time.Second, "3601": maxRetryAfter, "99999999999999999999": maxRetryAfter} {
		if got := retryAfter(http.Header{"Retry-After": {value}}); got != want {
			t.Errorf("%s gives %v", value, got)
		}
	}
}
