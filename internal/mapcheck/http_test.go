package mapcheck_test

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/mapcheck"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
)

// A liar is a proxy that signs with a key of its own, so that it can tell lies
// which no signature gives away. With no hook set it is an honest map.
type liar struct {
	head   func(name string, h *wire.Head)
	row    func(l *liar, r *wire.Row) // the site's
	answer func(name string, a *wire.Answer)
	reply  func(l *liar, path string, r *httptest.ResponseRecorder)

	world   *conformance.World
	signer  note.Signer
	charter *wire.Charter
	blobs   sync.Map
}

func (l *liar) start(t *testing.T, w *conformance.World) mapcheck.Config {
	secret, public, err := note.GenerateKey(rand.Reader, "liar")
	l.world, l.signer = w, must(note.NewSigner(must(secret, err)))
	l.charter = must(wire.ParseCharter(l.fetch(route.CharterPath)))
	front := httptest.NewServer(l)
	t.Cleanup(front.Close)
	cfg := config(t, w)
	cfg.Key, cfg.URL, cfg.Zone = must(note.NewVerifier(public)), front.URL, ""
	return cfg
}

func (l *liar) forward(method, path string) *httptest.ResponseRecorder {
	r := httptest.NewRecorder()
	l.world.Map.Server.Handler().ServeHTTP(r, httptest.NewRequest(method, path, nil))
	return r
}

func (l *liar) fetch(path string) []byte {
	return must(wire.Inflate(l.forward(http.MethodGet, path).Body.Bytes(), wire.MaxPage))
}

func (l *liar) page(h wire.Hash) *wire.Page {
	return must(wire.ParsePage(l.fetch(route.BlobPath + h.String())))
}

func (l *liar) put(blob []byte) wire.Hash {
	l.blobs.Store(route.BlobPath+wire.Sum(blob).String(), wire.Deflate(blob))
	return wire.Sum(blob)
}

func (l *liar) note(text string) []byte { return must(note.Sign(&note.Note{Text: text}, l.signer)) }

func (l *liar) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	path := req.URL.Path
	r := l.forward(req.Method, path)
	if blob, ok := l.blobs.Load(path); ok {
		r.Code, r.Body = http.StatusOK, bytes.NewBuffer(blob.([]byte))
		r.Header().Set("Cache-Control", "max-age=604800")
	} else if path == "/checkpoint" {
		r.Code, r.Body = http.StatusOK, bytes.NewBuffer(l.note("liar\n1\n"+base64.StdEncoding.EncodeToString(make([]byte, 32))+"\n"))
	} else if name, ok := strings.CutPrefix(path, route.AnswerPath); ok && r.Code == http.StatusOK {
		r.Body = bytes.NewBuffer(l.resign(name, must(wire.ParseAnswer(r.Body.Bytes()))))
	}
	if l.reply != nil {
		l.reply(l, path, r)
	}
	r.Header().Del("Content-Length")
	maps.Copy(w.Header(), r.Header())
	w.WriteHeader(r.Code)
	_, _ = w.Write(r.Body.Bytes())
}

func (l *liar) resign(name string, a *wire.Answer) []byte {
	head := must(wire.ParseHead(a.Head))
	if l.row != nil && name == site {
		entry := must(wire.ParseEntry(a.Levels[0].Entry))
		l.row(l, &entry.Exact[0])
		a.Levels[0].Entry, a.Pages = entry.Append(nil), nil
		head.Root = must(a.Levels[0].Proof.Present(tree.Leaf{Key: tree.Key(l.charter.Salt, site), Value: sha256.Sum256(a.Levels[0].Entry)}))
		head.Revision += 1000
	}
	if l.head != nil {
		l.head(name, &head)
	}
	a.Head = must(head.Sign(l.signer))
	if l.answer != nil {
		l.answer(name, a)
	}
	return a.Append(nil)
}

func TestEachFaultOverHTTPIsCaught(t *testing.T) {
	w := newWorld(t, 2)
	spoilProof := func(when func(name string) bool) *liar {
		return &liar{answer: func(name string, a *wire.Answer) {
			if when(name) {
				a.Levels = append(a.Levels, wire.Level{})
			}
		}}
	}
	onReply := func(prefix string, status int, change func(*liar, *httptest.ResponseRecorder)) *liar {
		return &liar{reply: func(l *liar, path string, r *httptest.ResponseRecorder) {
			if strings.HasPrefix(path, prefix) && r.Code == status {
				change(l, r)
			}
		}}
	}
	body := func(b []byte) func(*liar, *httptest.ResponseRecorder) {
		return func(_ *liar, r *httptest.ResponseRecorder) { r.Body = bytes.NewBuffer(b) }
	}
	status := func(code int) func(*liar, *httptest.ResponseRecorder) {
		return func(_ *liar, r *httptest.ResponseRecorder) { r.Code = code }
	}
	keep := func(value string) func(*liar, *httptest.ResponseRecorder) {
		return func(_ *liar, r *httptest.ResponseRecorder) { r.Header().Set("Cache-Control", value) }
	}
	otherCharter := new(liar)
	otherCharter.head = func(_ string, h *wire.Head) {
		c := *otherCharter.charter
		c.Logs++
		h.Charter = otherCharter.put(c.Marshal())
	}
	for _, c := range []struct {
		checks, cause string
		liar          *liar
	}{
		{"", "", new(liar)},
		{"http/reach?", "status 503", onReply("/", 200, status(503))},
		{"http/reach", "status 302", onReply("/", 200, status(302))},
		{"http/reach", "more than", onReply(route.CharterPath, 200, body(make([]byte, wire.MaxAnswer+1)))},
		{"http/reach", "larger than", onReply(route.CharterPath, 200, body(wire.Deflate(make([]byte, 1<<20))))},
		{"http/head", "version 2", &liar{answer: func(_ string, a *wire.Answer) { a.Head[0] = 2 }}},
		{"http/signature", "no valid signature", &liar{answer: func(_ string, a *wire.Answer) { a.Head[len(a.Head)-1]++ }}},
		{"http/age", "stale", &liar{head: func(_ string, h *wire.Head) { h.Complete = h.Time.Add(-25 * time.Hour) }}},
		{"http/age", "is dated", &liar{head: func(_ string, h *wire.Head) { h.Time = h.Time.Add(time.Hour) }}},
		{"http/charter", "another hash", onReply(route.BlobPath, 200, body(wire.Deflate([]byte("other"))))},
		{"http/annex", "0 logs", otherCharter},
		{"http/presence", "past its end", spoilProof(func(n string) bool { return n == "example.org" })},
		{"http/absence", "past its end", spoilProof(func(n string) bool { return n[0] == 'r' })},
		{"http/deep-name", "past its end", spoilProof(func(n string) bool { return strings.HasPrefix(n, "a.a.") })},
		{"http/long-name", "past its end", spoilProof(func(n string) bool { return n[0] == 'x' })},
		{"http/outside", "outside the charter", onReply("/", 403, body(nil))},
		{"http/unknown-blob", "not found", onReply(route.BlobPath, 404, body(nil))},
		{"http/status", "want 400", onReply("/", 400, status(404))},
		{"http/status", "want 405", onReply("/", 405, status(200))},
		{"http/caching", "within the age", onReply(route.AnswerPath, 200, keep("max-age=604800"))},
		{"http/caching", "7 days", onReply(route.BlobPath, 200, keep("max-age=10"))},
		{"http/caching", "want no-store", onReply(route.BlobPath, 404, keep("max-age=10"))},
		{"http/checkpoint", "status 404", onReply("/checkpoint", 200, status(404))},
		{"http/checkpoint", "no note signed", onReply("/checkpoint", 200, func(_ *liar, r *httptest.ResponseRecorder) { r.Body.Bytes()[0]++ })},
		{"http/checkpoint", "root hash", onReply("/checkpoint", 200, func(l *liar, r *httptest.ResponseRecorder) { r.Body = bytes.NewBuffer(l.note("liar\n1\nAAAA\n")) })},
		{"map/one-head", "2 heads", &liar{head: func(name string, h *wire.Head) {
			if name == site {
				h.Time = h.Time.Add(time.Second)
			}
		}}},
	} {
		t.Run(c.checks+" "+c.cause, func(t *testing.T) {
			cfg := c.liar.start(t, w)
			cfg.Names = append(cfg.Names, "example.org")
			wantFaults(t, cfg, c.checks, c.cause)
		})
	}
}

func (l *liar) putMembers(members []wire.Member) wire.Hash {
	var b []byte
	for i := range members {
		b = members[i].Append(b)
	}
	return l.put(wire.ItemPage(wire.MemberItems, b))
}

func TestEachFaultInAGroupIsCaught(t *testing.T) {
	small, large := newWorld(t, 2), newWorld(t, 80)
	stranger := small.Trusted.Issue(conformance.Spec{Names: []string{"example.org"}})
	// Of the small world's three members the last is the revoked one.
	members := func(change func([]wire.Member)) func(*liar, *wire.Row) {
		return func(l *liar, r *wire.Row) {
			list := l.page(r.Certificates.Page).Members
			change(list)
			r.Certificates.Page = l.putMembers(list)
		}
	}
	// The large world's top index divides by status, and the one below it by key.
	index := func(change func(*liar, *wire.Index)) func(*liar, *wire.Row) {
		return func(l *liar, r *wire.Row) {
			top := l.page(r.Certificates.Page).Index
			change(l, top)
			r.Certificates.Page = l.put(top.Marshal())
		}
	}
	for _, c := range []struct {
		cause string
		world *conformance.World
		row   func(*liar, *wire.Row)
	}{
		{"", small, members(func([]wire.Member) {})},
		{"", large, index(func(*liar, *wire.Index) {})},
		{"", small, members(func(m []wire.Member) { m[0] = wire.Member{Partial: true, Chains: [][][]byte{nil}} })},
		{"no such blob", small, func(_ *liar, r *wire.Row) { r.Certificates.Page[0]++ }},
		{"its count is", small, func(_ *liar, r *wire.Row) { r.Certificates.Count++ }},
		{"row's last expiry", small, func(_ *liar, r *wire.Row) { r.LastExpiry = r.LastExpiry.Add(-time.Hour) }},
		{"charter lacks", small, func(_ *liar, r *wire.Row) { r.CA[0]++ }},
		{"another CA", small, func(_ *liar, r *wire.Row) { r.CA = small.Standard.KeyHash() }},
		{"wrong list", small, func(_ *liar, r *wire.Row) { r.Policies, r.Certificates = r.Certificates, r.Policies }},
		{"wrong kind", small, func(_ *liar, r *wire.Row) { r.Revocations = r.Policies }},
		{"among the revocations", small, func(_ *liar, r *wire.Row) { r.Revocations = wire.List{} }},
		{"does not match a member", small, members(func(m []wire.Member) { m[2].Listed = true })},
		{"out of order", small, members(slices.Reverse)},
		{"twice", small, members(func(m []wire.Member) { m[1] = m[0] })},
		{"no chain", small, members(func(m []wire.Member) { m[0].Chains = nil })},
		{"chain is not valid", small, members(func(m []wire.Member) { m[0].Certificate[len(m[0].Certificate)-1]++ })},
		{"other names", small, members(func(m []wire.Member) { m[0].Certificate, m[0].Chains = stranger.Chain[0].Raw, [][][]byte{nil} })},
		{"another certificate", small, members(func(m []wire.Member) { m[0].Statements = m[2].Statements })},
		{"signature is not valid", small, members(func(m []wire.Member) { s := m[2].Statements[0]; s[len(s)-1]++ })},
		{"fit one page", small, func(l *liar, r *wire.Row) {
			m := l.page(r.Certificates.Page).Members
			r.Certificates.Page = l.put((&wire.Index{Children: []wire.Child{{Page: l.putMembers(m[:2])}, {First: 2, Page: l.putMembers(m[2:])}}}).Marshal())
		}},
		{"its prefix", large, index(func(_ *liar, x *wire.Index) { x.Prefix = []byte{0} })},
		{"wrong first byte", large, index(func(_ *liar, x *wire.Index) { x.Children[1].First++ })},
		{"or last expiry", large, index(func(_ *liar, x *wire.Index) { x.Children[0].LastExpiry = time.Unix(1, 0) })},
		{"by halving", large, index(func(l *liar, x *wire.Index) {
			x.Children = append(l.page(x.Children[0].Page).Index.Children, x.Children[1])
			for i := range x.Children {
				x.Children[i].First = byte(i)
			}
		})},
	} {
		t.Run(c.cause, func(t *testing.T) {
			checks := "http/pages"
			if c.cause == "" {
				checks = ""
			}
			wantFaults(t, (&liar{row: c.row}).start(t, c.world), checks, c.cause)
		})
	}
}
