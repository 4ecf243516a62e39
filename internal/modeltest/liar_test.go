package modeltest

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A liar is a map in the attacker's hands. Its heads and proofs are sound, whatever they prove.
type liar struct {
	url, key string
	signer   note.Signer
	charter  wire.Charter
	revision uint64
	replies  atomic.Pointer[map[string][]byte] // by path

	believed bool               // the trust package takes its word for CRL entries
	listed   map[policy.ID]bool // it has vouched for a CRL entry
	loosened bool               // it has said what loosens a verdict if a quorum says it
}

func newLiar(h *history) *liar {
	private, public, err := note.GenerateKey(rand.Reader, "liar.example")
	l := &liar{key: public, signer: must(note.NewSigner(must(private, err))), believed: !h.oneIn(4), listed: map[policy.ID]bool{},
		charter: wire.Charter{Names: []string{"example.com"}, Interval: time.Second,
			CAs: []wire.CAPrefix{wire.PrefixOf(h.high), wire.PrefixOf(h.Standard.KeyHash()), wire.PrefixOf(h.third.KeyHash())}}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if reply := (*l.replies.Load())[req.URL.Path]; reply != nil {
			_, _ = w.Write(reply)
			return
		}
		http.Error(w, route.Notice(route.ErrNotFound), http.StatusNotFound)
	}))
	h.t.Cleanup(server.Close)
	l.url = server.URL
	return l
}

// trust makes the liar the cheapest map, so that it is asked first.
func (l *liar) trust() trustpkg.Map {
	return trustpkg.Map{Keys: []string{l.key}, URL: l.url, CRL: new(l.believed), Cost: new(0.5)}
}

// A tale is what a liar's map holds for one revision.
type tale struct {
	groups  map[string]map[policy.KeyHash]*group // by pattern and CA
	suffix  map[string]bool
	noPages bool
	fork    bool // it takes the revision of the tale before
}

type group struct {
	members     []byte
	count       uint64
	revocations map[policy.ID]wire.Revocation
}

func (t *tale) add(patterns []string, ca policy.KeyHash, id policy.ID, m wire.Member) {
	if t.groups == nil {
		t.groups = map[string]map[policy.KeyHash]*group{}
	}
	for _, pattern := range patterns {
		if t.groups[pattern] == nil {
			t.groups[pattern] = map[policy.KeyHash]*group{}
		}
		g := t.groups[pattern][ca]
		if g == nil {
			g = &group{revocations: map[policy.ID]wire.Revocation{}}
			t.groups[pattern][ca] = g
		}
		g.members, g.count = m.Append(g.members), g.count+1
		if m.Listed || len(m.Statements) > 0 {
			g.revocations[id] = wire.Revocation{ID: id, Listed: m.Listed, Statements: m.Statements}
		}
	}
}

func (t *tale) rows(pattern string, now time.Time, publish func([]byte) wire.Hash) (rows []wire.Row) {
	for ca, g := range t.groups[pattern] {
		members := wire.List{Count: g.count, Page: publish(wire.ItemPage(wire.MemberItems, g.members))}
		row := wire.Row{CA: ca, LastExpiry: now.Add(48 * time.Hour), Policies: members, Certificates: members}
		var items []byte
		for _, id := range slices.SortedFunc(maps.Keys(g.revocations), func(a, b policy.ID) int { return bytes.Compare(a[:], b[:]) }) {
			items = new(g.revocations[id]).Append(items)
		}
		if items != nil {
			row.Revocations = wire.List{Count: uint64(len(g.revocations)), Page: publish(wire.ItemPage(wire.RevocationItems, items))}
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b wire.Row) int { return bytes.Compare(a.CA[:], b.CA[:]) })
	return rows
}

// tell signs a head over a tale, and serves it from now on. Parents come first in hosts.
func (l *liar) tell(t *tale, hosts []string, now time.Time) {
	charter := l.charter.Marshal()
	replies := map[string][]byte{route.CharterPath: wire.Deflate(charter)}
	replies[route.BlobPath+wire.Sum(charter).String()] = replies[route.CharterPath]
	publish := func(page []byte) wire.Hash {
		if !t.noPages {
			replies[route.BlobPath+wire.Sum(page).String()] = stored(page)
		}
		return wire.Sum(page)
	}
	entries, trees := map[string][]byte{}, map[string][]tree.Leaf{}
	for _, name := range slices.Backward(append([]string{"example.com"}, hosts...)) {
		e := wire.Entry{Exact: t.rows(name, now, publish), Wildcard: t.rows("*."+name, now, publish),
			Suffix: t.suffix[name], Nested: tree.Root(trees[name], 0)}
		entries[name] = e.Append(nil)
		label, above := names.Split(name)
		trees[above] = append(trees[above], tree.Leaf{Key: tree.Key(l.charter.Salt, label), Value: sha256.Sum256(entries[name])})
		slices.SortFunc(trees[above], func(a, b tree.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	}
	if !t.fork || l.revision == 0 {
		l.revision++
	}
	head := wire.Head{Revision: l.revision, Time: now, Complete: now, Root: tree.Root(trees[""], 0), Charter: wire.Sum(charter)}
	signed := must(head.Sign(l.signer))
	for _, host := range hosts {
		answer := wire.Answer{Head: signed}
		for _, name := range names.Path(host) {
			label, above := names.Split(name)
			level := wire.Level{Entry: entries[name]}
			tree.Prove(&level.Proof, trees[above], tree.Key(l.charter.Salt, label))
			answer.Levels = append(answer.Levels, level)
		}
		replies[route.AnswerPath+host] = answer.Append(nil)
	}
	l.replies.Store(&replies)
}

// stored is DEFLATE without compression: most of a tale is never asked for.
func stored(page []byte) []byte {
	n := uint16(len(page))
	return append([]byte{1, byte(n), byte(n >> 8), ^byte(n), ^byte(n >> 8)}, page...)
}
