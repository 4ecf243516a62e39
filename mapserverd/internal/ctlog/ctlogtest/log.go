// Package ctlogtest runs a CT log on loopback for tests. Call New, then Log.Add;
// give Log.Info to ctlog.New, or List to a map server. Log.Inject, Log.Lag,
// Log.LimitBatch and Log.Rewrite make it misbehave.
package ctlogtest

import (
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

// Options describe a log. The zero value is an RFC 6962 log.
type Options struct {
	Tiled    bool             // static-ct; a partial tile is dropped once the full one exists
	Gzip     bool             // compress replies
	Key      crypto.Signer    // ECDSA or RSA; nil: a new P-256 key
	Operator string           // "": one of its own
	MMD      time.Duration    // 0: a minute
	Now      func() time.Time // stamps entries and heads; nil: time.Now
}

// A Log is a running log. It is safe for concurrent use.
type Log struct {
	opts   Options
	info   loglist.Log
	server *httptest.Server

	mu       sync.Mutex
	entries  []encoded
	hashes   []tlog.Hash
	issuers  map[string][]byte
	heads    map[int64][]byte // by size
	lag      int64
	maxBatch int64
	faults   []*injection
	requests []string
}

// New starts an empty log, which stops when the test ends.
func New(tb testing.TB, opts Options) *Log {
	tb.Helper()
	if opts.Key == nil {
		opts.Key = testca.NewKey(testca.P256)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.MMD == 0 {
		opts.MMD = time.Minute
	}
	spki, err := x509.MarshalPKIXPublicKey(opts.Key.Public())
	if err != nil {
		tb.Fatal(err)
	}
	l := &Log{opts: opts, issuers: map[string][]byte{}, heads: map[int64][]byte{}}
	l.server = httptest.NewUnstartedServer(http.HandlerFunc(l.serve))
	addr := l.server.Listener.Addr().String()
	if opts.Operator == "" {
		opts.Operator = "Operator of " + addr
	}
	l.info = loglist.Log{
		Operator: opts.Operator, Description: "Test log " + addr, Key: spki, ID: sha256.Sum256(spki),
		URL: "http://" + addr + "/", Tiled: opts.Tiled, State: loglist.Usable, MMD: opts.MMD,
	}
	if opts.Tiled {
		l.info.Origin = addr
	}
	l.server.Start()
	tb.Cleanup(func() { l.server.CloseClientConnections(); l.server.Close() })
	return l
}

// Info returns the log as loglist.Parse would.
func (l *Log) Info() loglist.Log { return l.info }

// Client returns a client whose connections end with the test.
func (l *Log) Client() *http.Client { return l.server.Client() }

// ListEntry returns the log's object for "logs" or "tiled_logs" in a log list.
func (l *Log) ListEntry() json.RawMessage {
	fields := map[string]any{
		"description": l.info.Description, "key": l.info.Key, "log_id": l.info.ID[:], "mmd": l.info.MMD / time.Second,
		"state": json.RawMessage(`{"usable": {"timestamp": "2020-01-01T00:00:00Z"}}`),
	}
	if l.info.Tiled {
		fields["monitoring_url"], fields["submission_url"] = l.info.URL, l.info.URL
	} else {
		fields["url"] = l.info.URL
	}
	return must(json.Marshal(fields))
}

// List returns a version 3 log list of the logs.
func List(logs ...*Log) []byte {
	type operator struct {
		Name  string            `json:"name"`
		Logs  []json.RawMessage `json:"logs,omitempty"`
		Tiled []json.RawMessage `json:"tiled_logs,omitempty"`
	}
	operators := []operator{}
	for _, l := range logs {
		i := slices.IndexFunc(operators, func(o operator) bool { return o.Name == l.info.Operator })
		if i < 0 {
			i, operators = len(operators), append(operators, operator{Name: l.info.Operator})
		}
		if op := &operators[i]; l.info.Tiled {
			op.Tiled = append(op.Tiled, l.ListEntry())
		} else {
			op.Logs = append(op.Logs, l.ListEntry())
		}
	}
	return must(json.MarshalIndent(map[string][]operator{"operators": operators}, "", "  "))
}

// Add logs certificates and precertificates, and publishes them at once.
func (l *Log) Add(certs ...*testca.Cert) {
	entries := make([]Entry, len(certs))
	for i, c := range certs {
		entries[i] = EntryOf(c)
	}
	l.AddEntries(entries...)
}

// AddEntries is Add for entries that may be broken, or have a time of their own.
func (l *Log) AddEntries(entries ...Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.add(entries)
}

// Rewrite replaces all from index on with other certificates.
func (l *Log) Rewrite(index int64, certs ...*testca.Cert) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries, l.hashes = l.entries[:index], l.hashes[:tlog.StoredHashCount(index)]
	clear(l.heads)
	for _, c := range certs {
		l.add([]Entry{EntryOf(c)})
	}
}

func (l *Log) add(entries []Entry) {
	for _, e := range entries {
		if e.Time.IsZero() {
			e.Time = l.opts.Now()
		}
		enc := e.encode(l.opts.Tiled)
		l.hashes = append(l.hashes, must(tlog.StoredHashesForRecordHash(l.size(), enc.hash, l.hashReader()))...)
		l.entries = append(l.entries, enc)
		for _, der := range e.Chain {
			l.issuers[fmt.Sprintf("%x", sha256.Sum256(der))] = der
		}
	}
}

// Size returns the number of entries.
func (l *Log) Size() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.size()
}

func (l *Log) size() int64 { return int64(len(l.entries)) }

func (l *Log) hashReader() tlog.HashReader {
	return tlog.HashReaderFunc(func(indexes []int64) ([]tlog.Hash, error) {
		out := make([]tlog.Hash, len(indexes))
		for i, x := range indexes {
			if x >= int64(len(l.hashes)) {
				return nil, errNotFound
			}
			out[i] = l.hashes[x]
		}
		return out, nil
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
