package audit

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func replyOf(body []byte) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

func TestStatedLimits(t *testing.T) {
	stalled := func(t *testing.T, reply string) *subject {
		m := &subject{server: &trustpkg.EffectiveMap{URL: "http://127.0.0.1"}, web: mapClient(new(Config))}
		testenv.Stall(t, m.web.Transport, reply)
		return m
	}
	get := func(t *testing.T, reply string, limit int64) error {
		_, err := stalled(t, reply).get(t.Context(), "/", limit)
		return err
	}
	testenv.TimeLimit(t, "A map's reply: its start; its header", replyTimeout, func(t *testing.T) error { return get(t, "", 10) })
	testenv.TimeLimit(t, "A reply, or one revision in it", stepTimeout, func(t *testing.T) error { return get(t, testenv.Unfinished, 10) })
	testenv.TimeLimit(t, "A reply, or one revision in it", stepTimeout, func(t *testing.T) error {
		return stalled(t, testenv.Unfinished).stream(t.Context(), "/", nil)
	})
	testenv.Limits(t,
		testenv.Limit{Row: "A map's reply: its start; its header", Value: 32 << 10, Past: "headers exceeded", Try: func(n int) error { return get(t, testenv.WithHeader(n), 10) }},
		testenv.Limit{Row: "A tile of the history; a blob; a log's head", Value: history.MaxTile, Past: "the reply has over", Try: func(n int) error {
			_, err := tiles{t.Context(), stalled(t, testenv.WithBody(n))}.ReadTiles([]tlog.Tile{{H: history.TileHeight, W: 1}})
			return err
		}},
		testenv.Limit{Row: "A tile of the history; a blob; a log's head", Value: maxBlob, Past: "the blob is larger", Memory: 8 * maxBlob, Slow: true, Try: func(n int) error {
			blob := make([]byte, n)
			_, err := stalled(t, replyOf(wire.Deflate(blob))).keepBlobs(t.Context(), new(evidence))(wire.Sum(blob))
			return err
		}},
		testenv.Limit{Row: "A tile of the history; a blob; a log's head", Value: maxLogHead, Past: "the reply has over", Try: func(n int) error {
			log := ctlogtest.New(t, ctlogtest.Options{})
			head, err := fetch(t.Context(), log.Client(), log.Info().URL+"ct/v1/get-sth", maxLogHead)
			if err != nil {
				return err
			}
			m := &subject{logWeb: stalled(t, replyOf(fmt.Appendf(nil, "%-*s", n, head))).web}
			return m.connect(t.Context(), new(source), engine.Log{AnnexLog: wire.AnnexLog{Key: log.Info().Key, URL: log.Info().URL}})
		}},
		testenv.Limit{Row: "Findings of a kind for a map", Value: maxPerKind, Past: "1 only counted", Try: func(n int) error {
			m := new(subject)
			for revision := range uint64(n) {
				if !m.wants(TwoHeads, revision) {
					return fmt.Errorf("%d only counted", m.state.Further)
				}
				m.state.Findings = append(m.state.Findings, Finding{Kind: TwoHeads, Revision: revision})
			}
			return nil
		}},
		testenv.Limit{Row: "Gossip: heads waiting for a map", Value: maxWaiting, Past: ErrFull.Error(), Try: func(n int) error {
			heads := make([][]byte, n)
			for i := range heads {
				heads[i] = append(binary.BigEndian.AppendUint16(nil, uint16(i)), make([]byte, wire.HeadBodySize)...)
			}
			return (&inbox{path: filepath.Join(t.TempDir(), "inbox")}).add(heads, time.Now())
		}},
		testenv.Limit{Row: "An evidence file", Value: MaxEvidence, Past: "it has over", Memory: 2 * MaxEvidence, Try: func(n int) error {
			if _, err := VerifyEvidence(make([]byte, n), nil); !strings.Contains(fmt.Sprint(err), "damaged") {
				return fmt.Errorf("it was not read: %w", err)
			}
			return nil
		}},
	)
	testenv.Stated(t, "A revision's names under CAs; its chains", maxFilings)
	testenv.Stated(t, "Gossip: a request's header; its body", postTimeout)

	testenv.Stated[int64](t, "Disk for one map", DefaultMaxState)
	defer testenv.Cap(t, 1<<20)()
	m := &subject{dir: t.TempDir(), config: &Config{MaxState: 100}}
	for size, fits := range map[int]bool{100: true, 101: false} {
		if err := cmp.Or(os.WriteFile(filepath.Join(m.dir, "f"), make([]byte, size), 0o600), m.checkRoom()); (err == nil) != fits {
			t.Errorf("%d bytes in room for 100: %v", size, err)
		}
	}
}

func TestLimitOfAStateFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), stateFile)
	testenv.Limits(t, testenv.Limit{Row: "A file of its state", Value: maxStateFile, Past: "state.json: the new state is over", Memory: 8 * maxStateFile, Slow: true, Try: func(n int) error {
		padded := struct {
			Version int
			Text    string
		}{stateVersion, strings.Repeat("x", n-len(`{"Version":1,"Text":""}`))}
		if err := store(path, &padded); err != nil {
			return err
		}
		return load(path, new(state))
	}})
	t.Run("reading", func(t *testing.T) {
		testenv.Slow(t)
		defer testenv.Cap(t, 4*maxStateFile)()
		if info, err := os.Stat(path); err != nil || info.Size() != maxStateFile {
			t.Fatalf("the old state has not stayed: %v", err)
		}
		if err := cmp.Or(os.Truncate(path, maxStateFile+1), load(path, new(state))); !strings.Contains(fmt.Sprint(err), "state.json: the file is over") {
			t.Error(err)
		}
	})
}

func TestLimitsOfThePast(t *testing.T) {
	private, public, _ := note.GenerateKey(rand.Reader, "map")
	signer, _ := note.NewSigner(private)
	verifier, _ := note.NewVerifier(public)
	id := policy.ID{1}
	mention := (&history.Changes{Records: []*history.Record{{ID: id, Names: []string{"a"}, Paths: []history.Path{{Anchor: []byte{1}, Chains: [][][]byte{nil}}}}}}).Marshal()
	// A map whose revisions weigh n bytes together. Only the last has the record.
	const revisions = 128
	withPast := func(n int, gather func(*subject) [][]byte, want int) error {
		n -= revisions*revisionWeight + len(mention)
		filler := make([]byte, n/(revisions-1)+1)
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			for i := range revisions {
				rev := &history.Revision{Changes: mention}
				if i < revisions-1 {
					rev.Changes = filler[:(n+i)/(revisions-1)]
				}
				rev.Head, _ = (&wire.Head{Revision: uint64(i + 1), Time: time.Now()}).Sign(signer)
				if errors.Join(rev.Seal(signer), history.Write(w, rev)) != nil {
					return
				}
			}
		}))
		defer web.Close()
		if got := gather(&subject{server: &trustpkg.EffectiveMap{URL: web.URL, Verifiers: []note.Verifier{verifier}}, web: web.Client()}); len(got) != want {
			return fmt.Errorf("it has %d revisions", len(got))
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "History searched; put into evidence", Value: maxPast, Past: "has 0 revisions", Memory: 8 * maxPast, Slow: true, Try: func(n int) error {
			return withPast(n, func(m *subject) [][]byte { return m.wholePast(t.Context(), revisions+1) }, revisions)
		}},
		testenv.Limit{Row: "History searched; put into evidence", Value: maxSearched, Past: "has 0 revisions", Memory: 6 * maxSearched, Slow: true, Try: func(n int) error {
			return withPast(n, func(m *subject) [][]byte { return m.lastMention(t.Context(), id, revisions+1) }, 1)
		}},
	)
}

func TestGossipLimits(t *testing.T) {
	post := func(h http.Handler, peer string, body io.Reader) error {
		r, w := httptest.NewRequest(http.MethodPost, "/", body), httptest.NewRecorder()
		r.RemoteAddr = peer + ":1" // only text: nothing is dialled
		if h.ServeHTTP(w, r); w.Code != http.StatusOK {
			return fmt.Errorf("status %d", w.Code)
		}
		return nil
	}
	// Time stands still in a bubble, so no turn is earned meanwhile.
	still := func(try func(h http.Handler, n int) error) func(int) error {
		return func(n int) (err error) {
			synctest.Test(t, func(*testing.T) { err = try(new(Auditor).Handler(), n) })
			return err
		}
	}
	private, _, _ := note.GenerateKey(rand.Reader, "map")
	signer, _ := note.NewSigner(private)
	head, _ := (&wire.Head{Time: time.Now()}).Sign(signer)
	heads := func(n int) io.Reader { return bytes.NewReader(gossip.Marshal(slices.Repeat([][]byte{head}, n))) }
	testenv.Stated(t, "Gossip: heads", headsPerSecond)
	testenv.Limits(t,
		testenv.Limit{Row: "Gossip: a request", Value: gossip.MaxHeads, Past: "400", Try: still(func(h http.Handler, n int) error { return post(h, "127.0.0.1", heads(n)) })},
		testenv.Limit{Row: "Gossip: requests from an address", Value: postsPerMinute, Past: "429", Try: still(func(h http.Handler, n int) (err error) {
			for ; n > 0 && err == nil; n-- {
				err = post(h, "192.0.2.1", heads(0))
			}
			return err
		})},
		testenv.Limit{Row: "Gossip: heads", Value: 4 * headsPerSecond, Past: "429", Memory: 64 << 20, Try: still(func(h http.Handler, n int) (err error) {
			for ; n > 0 && err == nil; n -= gossip.MaxHeads {
				err = post(h, "127.0.0.1", heads(min(n, gossip.MaxHeads)))
			}
			return err
		})},
		testenv.Limit{Row: "Gossip: open requests", Value: postsAtOnce, Past: "429", Try: still(func(h http.Handler, n int) error {
			for range n - 1 {
				body, sender := io.Pipe()
				defer sender.Close()
				go func() { _ = post(h, "127.0.0.1", body) }()
			}
			synctest.Wait()
			return post(h, "127.0.0.1", heads(0))
		})},
	)
}

func TestARevisionThatCannotFitIsNotCopied(t *testing.T) {
	changes := make([]byte, MaxEvidence/4*3)
	for size, want := range map[int]bool{1 << 10: true, len(changes): false} {
		var e evidence
		if e.attach(&history.Revision{Changes: changes[:size]}); (e.Sealed != nil) != want || len(e.Heads) != 1 {
			t.Errorf("changes of %d bytes give %d sealed, and %d heads", size, len(e.Sealed), len(e.Heads))
		}
	}
}
