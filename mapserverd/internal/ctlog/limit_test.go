package ctlog

import (
	"bytes"
	"compress/gzip"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

// signedTreeHead claims a size, with a time and a root of zero.
func signedTreeHead(t *testing.T, key crypto.Signer, size int) string {
	root := make([]byte, sha256.Size)
	digest := sha256.Sum256(slices.Concat([]byte{0, 1}, make([]byte, 8), binary.BigEndian.AppendUint64(nil, uint64(size)), root))
	sig, err := key.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		t.Fatal(err)
	}
	text := base64.StdEncoding.EncodeToString
	return fmt.Sprintf(`{"tree_size": %d, "sha256_root_hash": %q, "tree_head_signature": %q}`, size, text(root), text(append([]byte{4, 3, 0, byte(len(sig))}, sig...)))
}

func TestStatedLimits(t *testing.T) {
	log := testca.NewRoot("Log", testca.Options{})
	key := log.SPKI()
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
		testenv.Limit{Row: "A log's size", Value: maxTreeSize, Past: "impossible size", Try: func(n int) error {
			client, sth := &http.Client{Transport: new(http.Transport)}, signedTreeHead(t, log.Key, n)
			testenv.Stall(t, client.Transport, fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(sth), sth))
			r, err := New(loglist.Log{URL: "http://127.0.0.1/", Key: key}, client, Options{Attempts: 1})
			if err == nil {
				_, err = r.Head(t.Context())
			}
			return err
		}},
	)
	testenv.TimeLimit(t, "A request to a log", time.Minute, func(t *testing.T) error { return head(t, testenv.Unfinished) })

	testenv.Stated(t, "A log's `Retry-After`", maxRetryAfter)
	defer testenv.Cap(t, 1<<20)()
	for value, want := range map[string]time.Duration{"3599": maxRetryAfter - time.Second, "3601": maxRetryAfter, "99999999999999999999": maxRetryAfter} {
		if got := retryAfter(http.Header{"Retry-After": {value}}); got != want {
			t.Errorf("%s gives %v", value, got)
		}
	}
}
