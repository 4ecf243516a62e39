package audit_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/trustpkg"
)

// A liar stands before a real map with its key, and serves a history of its own.
type liar struct {
	*world
	real   http.Handler
	signer note.Signer
	past   []*history.Revision
}

func (w *world) lie() *liar {
	key := regexp.MustCompile(`PRIVATE\+KEY\+\S+`).Find(must(os.ReadFile(filepath.Join(w.config.Dir, "key"))))
	l := &liar{world: w, real: w.Handler(), signer: must(note.NewSigner(string(key)))}
	for reader := history.NewReader(bytes.NewReader(l.ask(history.ChangesURL(1, history.MaxCount)))); ; {
		rev, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		l.past = append(l.past, must(rev, err))
	}
	w.serve(l)
	return l
}

func (l *liar) ask(path string) []byte {
	reply := httptest.NewRecorder()
	l.real.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply.Body.Bytes()
}

func (l *liar) last() *history.Revision { return l.past[len(l.past)-1] }

// sign returns the last head, edited.
func (l *liar) sign(edit func(*wire.Head)) []byte {
	head := must(wire.ParseHead(l.last().Head))
	edit(&head)
	return must(head.Sign(l.signer))
}

// publish adds a revision with the root that its changes give, unless edit says otherwise.
func (l *liar) publish(changes history.Changes, edit func(*wire.Head)) {
	rev := &history.Revision{Head: l.sign(func(h *wire.Head) { h.Revision++ }), Changes: changes.Marshal()}
	var refusal error
	if len(changes.Records)+len(changes.Removed) > 0 {
		replica := must(engine.OpenReplica(l.TempDir(), 8<<20))
		for _, earlier := range l.past {
			check(l, replica.Apply(earlier, nil))
		}
		refusal = replica.Apply(rev, nil)
		check(l, replica.Close())
	}
	rev.Head = l.sign(func(h *wire.Head) {
		if h.Revision, h.Time = h.Revision+1, l.now(); errors.Is(refusal, engine.ErrRoot) {
			h.Root = tree.Hash(must(hex.DecodeString(regexp.MustCompile(`[0-9a-f]{64}`).FindString(refusal.Error()))))
		}
		if edit != nil {
			edit(h)
		}
	})
	check(l, rev.Seal(l.signer))
	l.past = append(l.past, rev)
}

// latest returns the last record and the last claim about a log.
func (l *liar) latest() (record *history.Record, log history.Log) {
	for _, rev := range l.past {
		changes := must(history.ParseChanges(bytes.Clone(rev.Changes)))
		for _, record = range changes.Records {
		}
		for _, log = range changes.Logs {
		}
	}
	return record, log
}

func (l *liar) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var stored []tlog.Hash
	hashes := tlog.HashReaderFunc(func(indexes []int64) (list []tlog.Hash, _ error) {
		for _, i := range indexes {
			if i >= int64(len(stored)) {
				return nil, errors.New("no such hash")
			}
			list = append(list, stored[i])
		}
		return list, nil
	})
	for i, rev := range l.past {
		stored = append(stored, must(tlog.StoredHashes(int64(i), rev.Head, hashes))...)
	}
	var reply []byte
	switch tile, notTile := history.ParseTilePath(r.URL.Path); {
	case r.URL.Path == history.CheckpointPath:
		n := int64(len(l.past))
		c := history.Checkpoint{Origin: l.Status().Origin, Tree: tlog.Tree{N: n, Hash: must(tlog.TreeHash(n, hashes))}}
		reply = must(note.Sign(&note.Note{Text: c.Text()}, l.signer))
	case notTile == nil && tile.L < 0:
		for _, rev := range l.past[:min(tile.W, len(l.past))] {
			reply = history.AppendBundled(reply, rev.Head)
		}
	case notTile == nil:
		reply, _ = tlog.ReadTileData(tile, hashes) // nothing, for a tile beyond the end
	case r.URL.Path == history.ChangesPath:
		for _, rev := range l.past[min(len(l.past), must(strconv.Atoi(r.FormValue("from")))-1):] {
			_ = history.Write(w, rev) // the auditor may have had enough
		}
	case strings.HasPrefix(r.URL.Path, route.AnswerPath):
		answer := must(wire.ParseAnswer(l.ask(r.URL.Path)))
		answer.Head = l.last().Head
		reply = answer.Append(nil)
	default:
		l.real.ServeHTTP(w, r)
	}
	_, _ = w.Write(reply)
}

// tamper wants evidence to fail under another key, as another kind, and once any of its
// signed parts is altered.
func (w *world) tamper(data []byte) {
	w.Helper()
	_, key, _ := note.GenerateKey(nil, "other")
	if _, err := audit.VerifyEvidence(data, []*trustpkg.EffectiveMap{{Verifiers: []note.Verifier{must(note.NewVerifier(key))}}}); !errors.Is(err, audit.ErrUnsound) {
		w.Errorf("under another key: %v", err)
	}
	var fields map[string]json.RawMessage
	check(w, json.Unmarshal(data, &fields))
	for _, kind := range []audit.Kind{audit.TwoHeads, audit.HistoryRewritten, audit.Removed, audit.MissedInterval, audit.EntryOmitted} {
		other := bytes.Replace(data, fields["kind"], must(json.Marshal(kind)), 1)
		if got, _ := audit.VerifyEvidence(other, w.audit.Maps); got.Proven && !bytes.Equal(other, data) {
			w.Errorf("it also proves %s", kind)
		}
	}
	signed := regexp.MustCompile(`"(?:heads|checkpoints|sealed|earlier|charter|blobs|answer|leaf_input|ahead|chain)": [\[\s]*"([^"]+)"`)
	for _, at := range signed.FindAllSubmatchIndex(data, -1) {
		part := must(base64.StdEncoding.DecodeString(string(data[at[2]:at[3]])))
		part[len(part)/2] ^= 1
		altered := bytes.Clone(data)
		base64.StdEncoding.Encode(altered[at[2]:], part)
		if got, err := audit.VerifyEvidence(altered, w.audit.Maps); !errors.Is(err, audit.ErrUnsound) {
			w.Errorf("with a bit changed in %.14s it gives %+v, %v", data[at[0]:], got, err)
		}
	}
}
