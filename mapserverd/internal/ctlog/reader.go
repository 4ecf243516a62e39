// Package ctlog reads Certificate Transparency logs, RFC 6962 and static-ct
// alike. Call New once for a log, then Head and Read in turn:
//
//	head, err := r.Head(ctx)
//	err = r.Read(ctx, pos, head, want, func(b ctlog.Batch) error {
//		pos = b.Position
//		return store(b.Entries, pos.Marshal()) // in one transaction
//	})
//
// The zero Position is the start of the log; PositionAt and PositionSince give
// later ones. Nothing is delivered before it is verified against a signed head.
//
// Whatever a log does wrong comes back as a *RetryError, a *StaleError or a
// *ForkError. Only the last is proof of anything. Other errors are the caller's
// own: its context's, its callback's, or a bad argument.
package ctlog

import (
	"cmp"
	"context"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net/http"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

// Options tune a Reader. The zero value suits a public log.
type Options struct {
	Parallel  int           // batches fetched at once; 0: 4
	Timeout   time.Duration // for one request with its body; 0: a minute
	Attempts  int           // at one request, before a RetryError is returned; 0: 3
	Backoff   time.Duration // before the second attempt, then doubled; 0: 200 ms
	UserAgent string        // some logs ask for a contact address in it; "": "fpki-mapserverd"
}

// A Reader reads one log. It is safe for concurrent use, and has no goroutine
// between calls.
type Reader struct {
	log      loglist.Log
	key      crypto.PublicKey
	parallel int
	protocol protocol
	chains   *lru.Cache[[sha256.Size]byte, *x509.Certificate] // the first of each intact chain
}

// A protocol fetches from one kind of log. The Reader trusts nothing it returns.
type protocol interface {
	signedHead(ctx context.Context) ([]byte, error)

	// records returns the entries [from, to), which lie within one tile. With
	// an error it may return the first few.
	records(ctx context.Context, head Head, from, to int64) ([]record, error)

	// chain returns a record's chain.
	chain(ctx context.Context, rec *record) ([][]byte, error)

	proveTree(ctx context.Context, head Head, size int64) (tlog.TreeProof, error)
	proveRecord(ctx context.Context, head Head, index int64, leaf tlog.Hash) (tlog.RecordProof, error)
}

// New returns a reader that makes all its requests through client, which also
// decides on redirects.
func New(log loglist.Log, client *http.Client, opts Options) (*Reader, error) {
	key, err := x509.ParsePKIXPublicKey(log.Key)
	if err != nil {
		return nil, fmt.Errorf("the key of log %s: %w", log.URL, err)
	}
	f := &fetcher{
		client:    client,
		prefix:    log.URL,
		timeout:   cmp.Or(opts.Timeout, time.Minute),
		attempts:  cmp.Or(opts.Attempts, 3),
		backoff:   cmp.Or(opts.Backoff, 200*time.Millisecond),
		userAgent: cmp.Or(opts.UserAgent, "fpki-mapserverd"),
	}
	r := &Reader{log: log, key: key, parallel: max(1, cmp.Or(opts.Parallel, 4)), protocol: rfc6962{f}}
	r.chains, _ = lru.New[[sha256.Size]byte, *x509.Certificate](cachedChains) // fails only for a size below one
	if log.Tiled {
		r.protocol = newStatic(f)
	}
	return r, nil
}
