package main

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/net/publicsuffix"
	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/policy"
)

const replayTime = "2025-01-15T00:00:00Z"

// A logEntry is decoded here apart from the map's own reader, to check that too.
type logEntry struct {
	LeafInput []byte `json:"leaf_input"`
	ExtraData []byte `json:"extra_data"`
}

func readEntries(t *testing.T, folder string) (entries []logEntry) {
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t, folder), "*"))
	check(t, err)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		check(t, err)
		for in := json.NewDecoder(bytes.NewReader(data)); in.More(); {
			var value struct {
				logEntry
				Entries []logEntry
			}
			check(t, in.Decode(&value))
			if entries = append(entries, value.Entries...); value.LeafInput != nil {
				entries = append(entries, value.logEntry)
			}
		}
	}
	return entries
}

// verify returns a chain that Go accepts once the poison is set aside, or nil.
func (e logEntry) verify(opts x509.VerifyOptions) []*x509.Certificate {
	input, extra := cryptobyte.String(e.LeafInput[12:]), cryptobyte.String(e.ExtraData)
	var der, chain cryptobyte.String
	if precert := e.LeafInput[11] == 1; precert {
		extra.ReadUint24LengthPrefixed(&der)
	} else {
		input.ReadUint24LengthPrefixed(&der)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		return nil
	}
	poison := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 3}
	leaf.UnhandledCriticalExtensions = slices.DeleteFunc(leaf.UnhandledCriticalExtensions, poison.Equal)
	opts.Intermediates = x509.NewCertPool()
	for extra.ReadUint24LengthPrefixed(&chain); chain.ReadUint24LengthPrefixed(&der); {
		if ca, err := x509.ParseCertificate(der); err == nil {
			opts.Intermediates.AddCert(ca)
		}
	}
	chains, err := leaf.Verify(opts)
	if err != nil {
		return nil
	}
	return chains[0]
}

var hostPattern = regexp.MustCompile(`^(\*\.)?([a-z0-9_-]+\.)+[a-z][a-z0-9-]*$`)

func usableNames(leaf *x509.Certificate) (usable []string) {
	for _, name := range append(leaf.DNSNames, leaf.Subject.CommonName) {
		name = strings.ToLower(name)
		base := strings.TrimPrefix(name, "*.")
		if suffix, icann := publicsuffix.PublicSuffix(base); hostPattern.MatchString(name) && (!icann || suffix != base) {
			usable = append(usable, name)
		}
	}
	return usable
}

// accepted returns, by name, the entries' certificates that Go's verifier accepts.
func accepted(t *testing.T, entries []logEntry) (ids map[string][]policy.ID, count int) {
	pem, err := os.ReadFile(testenv.Data(t, "roots/mozilla.pem"))
	check(t, err)
	at, err := time.Parse(time.RFC3339, replayTime)
	check(t, err)
	opts := x509.VerifyOptions{Roots: x509.NewCertPool(), CurrentTime: at}
	opts.Roots.AppendCertsFromPEM(pem)
	ids = map[string][]policy.ID{}
	for _, entry := range entries {
		chain := entry.verify(opts)
		if chain == nil {
			continue
		}
		count++
		if len(chain) == 1 { // a root that was logged
			continue
		}
		id, err := (&certs.Leaf{Certificate: chain[0]}).ID(chain[1].RawSubjectPublicKeyInfo)
		check(t, err)
		for _, name := range usableNames(chain[0]) {
			ids[name] = append(ids[name], id)
		}
	}
	return ids, count
}

type tally struct{ added, duplicate, skipped int }

func (n tally) total() int { return n.added + n.duplicate + n.skipped }

func importData(t *testing.T, dir, folder string) (n tally) {
	out := run(t, dir, "import", "--dir", "map", "--at", replayTime, "--roots", testenv.Data(t, "roots/mozilla.pem"), testenv.Data(t, folder))
	_, err := fmt.Sscanf(out, "%d added, %d duplicate, %d skipped", &n.added, &n.duplicate, &n.skipped)
	check(t, err)
	return n
}

func TestRealEntriesAreProven(t *testing.T) {
	for folder, atLeast := range map[string]int{"ct/entries": 1940, "ct/replies": 10} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			dir, entries := t.TempDir(), readEntries(t, folder)
			if n := importData(t, dir, folder); n.total() != len(entries) {
				t.Errorf("of %d entries: %+v", len(entries), n)
			}
			want, count := accepted(t, entries)
			if count < atLeast || len(want) < count/2 {
				t.Fatalf("Go accepts only %d certificates, with %d names", count, len(want))
			}
			s := serve(t, dir, "--at", replayTime)
			client := testmap.Dial(t, s.URL, s.Keys[0])
			var lookups errgroup.Group
			lookups.SetLimit(16)
			for some := range slices.Chunk(slices.Sorted(maps.Keys(want)), testenv.Sized(10, 1)) {
				name, ids := some[0], want[some[0]]
				lookups.Go(func() error {
					contents, err := client.Lookup(name)
					for _, id := range ids {
						if err == nil && !contents.Has(id) {
							t.Errorf("%s lacks %v", name, id)
						}
					}
					return err
				})
			}
			check(t, lookups.Wait())
			t.Logf("%d certificates, %d names", count, len(want))
		})
	}
}

// The static log holds the certificates of ct/entries, so those add nothing to it.
func TestRealStaticLog(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	tiled := importData(t, dir, "ct/static-log")
	again := importData(t, dir, "ct/entries")
	if tiled.total() != 2654 || tiled.added < 1900 || again.added != 0 {
		t.Errorf("the log gives %+v, and then the entries %+v", tiled, again)
	}
}

// The tiles are from a staging CA, so they count only with its certificates as roots.
func TestRealStaticTiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if n := importData(t, dir, "ct/static-tiles"); n != (tally{skipped: 1024}) {
		t.Errorf("under Mozilla's roots: %+v", n)
	}
	issuers, err := filepath.Glob(testenv.Data(t, "ct/static-tiles/issuer") + "/*")
	check(t, err)
	args := []string{"import", "--dir", "map", "--at", replayTime, testenv.Data(t, "ct/static-tiles")}
	for _, path := range issuers {
		args = append(args, "--roots", path)
	}
	if out := run(t, dir, args...); !strings.Contains(out, " 0 skipped") {
		t.Errorf("under the staging CAs: %s", out)
	}
}
