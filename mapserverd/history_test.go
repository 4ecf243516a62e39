package mapserverd_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

// A historian reads a map's history over HTTP, and is a tlog.TileReader.
type historian struct {
	t     *testing.T
	url   string
	keys  []note.Verifier
	spell func(tlog.Tile) string
}

func newHistorian(t *testing.T, m *running) *historian {
	web := httptest.NewServer(m.Handler())
	t.Cleanup(web.Close)
	key, err := note.NewVerifier(m.VerifierKey())
	check(t, err)
	return &historian{t, web.URL, []note.Verifier{key}, history.TilePath}
}

func (h *historian) get(path string, want int) []byte {
	h.t.Helper()
	reply, err := http.Get(h.url + path)
	check(h.t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != want {
		h.t.Fatalf("%s: got %s, %v, want %d", path, reply.Status, err, want)
	}
	return body
}

func (h *historian) checkpoint() history.Checkpoint {
	c, err := history.OpenCheckpoint(h.get(history.CheckpointPath, 200), h.keys)
	check(h.t, err)
	return c
}

func (h *historian) Height() int                     { return history.TileHeight }
func (h *historian) SaveTiles([]tlog.Tile, [][]byte) {}
func (h *historian) ReadTiles(tiles []tlog.Tile) (data [][]byte, _ error) {
	for _, tile := range tiles {
		data = append(data, h.get(h.spell(tile), 200))
	}
	return data, nil
}

// replay gives an empty replica all at the paths, and returns the heads.
func (h *historian) replay(paths ...string) (heads [][]byte) {
	h.t.Helper()
	replica, err := engine.OpenReplica(h.t.TempDir(), 8<<20)
	check(h.t, err)
	defer replica.Close()
	for _, path := range paths {
		r := history.NewReader(bytes.NewReader(h.get(path, 200)))
		for rev, err := r.Next(); !errors.Is(err, io.EOF); rev, err = r.Next() {
			check(h.t, err)
			_, err = rev.Verify(h.keys)
			check(h.t, errors.Join(err, replica.Apply(rev, nil)))
			heads = append(heads, rev.Head)
		}
	}
	return heads
}

func TestHistoryOverHTTP(t *testing.T) {
	m := start(t, newConfig(t))
	h, c := newHistorian(t, m), issue("example.com")
	first, list := h.checkpoint(), issuer.CRL(time.Now().Add(-time.Hour), c)
	check(t, m.Add(t.Context(), c.DER()))
	h.get(history.CRLURL(c.ID()), 404)
	for range 258 {
		check(t, m.AddCRL(t.Context(), list))
	}
	last := h.checkpoint()
	if last.N != 260 || last.Origin != first.Origin || !bytes.Equal(h.get(history.CRLURL(c.ID()), 200), list) {
		t.Fatalf("the checkpoint is %v after %v, or the CRL is wrong", last, first)
	}
	heads := h.replay(history.ChangesURL(1, 100), history.ChangesURL(101, 1<<30), history.ChangesURL(261, 1))
	if snapshot := h.replay(history.SnapshotPath); len(heads) != 260 || !bytes.Equal(snapshot[0], heads[259]) {
		t.Fatalf("got %d revisions, or the snapshot of another", len(heads))
	}
	for _, h.spell = range []func(tlog.Tile) string{history.TilePath, func(t tlog.Tile) string { return "/" + t.Path() }} {
		hashes := tlog.TileHashReader(last.Tree, h)
		grown, err := tlog.ProveTree(last.N, first.N, hashes)
		check(t, errors.Join(err, tlog.CheckTree(grown, last.N, last.Hash, first.N, first.Hash)))
		leaves, err := history.ParseBundle(h.get(h.spell(tlog.Tile{H: 8, L: -1, N: 1, W: 4}), 200))
		check(t, err)
		proof, err := tlog.ProveRecord(last.N, 258, hashes)
		check(t, errors.Join(err, tlog.CheckRecord(proof, last.N, last.Hash, 258, tlog.RecordHash(heads[258]))))
		if len(leaves) != 4 || !bytes.Equal(leaves[2], heads[258]) {
			t.Error("the bundle has other heads")
		}
	}
	for path, status := range map[string]int{
		"/tile/0/001.p/5": 404, "/tile/entries/001": 404, "/tile/1/000.p/2": 404, "/tile/9/000": 404, "/tile/4/0/000": 404,
		history.ChangesURL(0, 1): 400, history.ChangesPath: 400, history.CRLPath + "00": 400, history.CRLURL(policy.ID{}): 404,
	} {
		h.get(path, status)
	}
}

func TestRestoredMapHasANewOrigin(t *testing.T) {
	m := start(t, newConfig(t))
	check(t, m.Add(t.Context(), issue("example.com").DER()))
	var backup bytes.Buffer
	check(t, m.Backup(t.Context(), &backup))
	before, config := newHistorian(t, m).checkpoint(), newConfig(t)
	_, err := mapserverd.Restore(t.Context(), config, &backup)
	check(t, err)
	h := newHistorian(t, start(t, config))
	after := h.checkpoint()
	proof, err := tlog.ProveTree(after.N, before.N, tlog.TileHashReader(after.Tree, h))
	check(t, errors.Join(err, tlog.CheckTree(proof, after.N, after.Hash, before.N, before.Hash)))
	if after.Origin == before.Origin {
		t.Error("the origin is the same")
	}
	h.get(history.ChangesURL(uint64(before.N), 1), http.StatusGone)
	h.get(history.ChangesURL(uint64(before.N)+1, 1), 200)
	if len(h.replay(history.SnapshotPath)) != 1 {
		t.Error("there is no snapshot")
	}
}

// A stalledWriter is a client that reads nothing, until its deadline has passed.
type stalledWriter struct {
	*httptest.ResponseRecorder
	writing chan<- struct{}
	passed  chan struct{}
}

func (w *stalledWriter) Write([]byte) (int, error) {
	w.writing <- struct{}{}
	<-w.passed
	return 0, errors.New("the deadline has passed")
}

func (w *stalledWriter) SetWriteDeadline(t time.Time) error {
	if !t.After(time.Now()) {
		close(w.passed)
	}
	return nil
}

func TestSnapshotsAreFewAndDoNotHoldUpClose(t *testing.T) {
	m := start(t, newConfig(t))
	handler, writing := m.Handler(), make(chan struct{})
	var stalled sync.WaitGroup
	for range 2 {
		stalled.Go(func() {
			defer func() {
				if cause := recover(); fmt.Sprint(cause) != http.ErrAbortHandler.Error() {
					t.Errorf("the reply ended with %v", cause)
				}
			}()
			handler.ServeHTTP(&stalledWriter{httptest.NewRecorder(), writing, make(chan struct{})}, httptest.NewRequest(http.MethodGet, history.SnapshotPath, nil))
		})
		<-writing
	}
	third := httptest.NewRecorder()
	if handler.ServeHTTP(third, httptest.NewRequest(http.MethodGet, history.SnapshotPath, nil)); third.Code != http.StatusTooManyRequests {
		t.Errorf("a third snapshot: %d", third.Code)
	}
	check(t, m.Add(t.Context(), issue("example.com").DER()))
	check(t, m.Close())
	stalled.Wait()
}
