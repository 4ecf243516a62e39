package fpkitls_test

import (
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// A sharded world has .com split between maps, each with one protected name.
type sharded struct {
	*conformance.World
	maps                []*conformance.Map
	names               []string
	owners              []*certificate
	charters, questions []atomic.Int64
	faults              atomic.Int64
}

func newSharded(t *testing.T, n int) *sharded {
	w := &sharded{World: conformance.NewEmptyWorld(), charters: make([]atomic.Int64, n), questions: make([]atomic.Int64, n)}
	t.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA(corp), w.NewCA(other)
	for i := range n {
		shard := mapserverd.Shard{Index: i + 1, Count: n}
		m, name := w.NewMap(conformance.MapSpec{Names: []string{"com"}, Shard: shard}), wire.Shard(shard).Range().Example("com")
		owner := w.Trusted.Issue(spec{Names: []string{name}, Policy: conformance.OnlyIssuers(w.Trusted)})
		m.Add(owner)
		w.maps, w.names, w.owners = append(w.maps, m), append(w.names, name), append(w.owners, owner)
		w.serve(i, m, func() {})
	}
	return w
}

// serve has m answer at the address of the i-th shard.
func (w *sharded) serve(i int, m *conformance.Map, beforeCharter func()) {
	handler := m.Server.Handler()
	w.maps[i].Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if req.URL.Path == route.CharterPath {
			w.charters[i].Add(1)
			beforeCharter()
		} else {
			w.questions[i].Add(1)
		}
		handler.ServeHTTP(rw, req)
	}))
}

func (w *sharded) pkg() *trustpkg.Package {
	return w.Package(rule(timeout(time.Minute), func(r *trustpkg.Rule) { r.Names = []string{"com"} }))
}

func (w *sharded) client(pkg *trustpkg.Package, options ...fpkitls.Option) *fpkitls.Verifier {
	return w.NewVerifier(pkg, append(options, fpkitls.WithEvents(func(e fpkitls.Event) {
		if _, is := e.(fpkitls.MapFault); is {
			w.faults.Add(1)
		}
	}))...)
}

func TestOnlyTheRightShardIsAsked(t *testing.T) {
	t.Parallel()
	const n = 5
	dir, w := fpkitls.WithCacheDir(t.TempDir()), newSharded(t, n)
	var all sync.WaitGroup // no charter comes until each has been sent for
	all.Add(n)
	for i, m := range w.maps {
		arrive := sync.OnceFunc(all.Done)
		w.serve(i, m, func() { arrive(); all.Wait() })
	}
	v := w.client(w.pkg(), dir)
	answeredBy(t, expect(t, v, w.names[3], w.owners[3], fpkitls.Verified), w.maps[3])
	for _, name := range w.names {
		expect(t, v, name, issue(w.Standard, name), fpkitls.ReasonIssuer)
	}
	if err := v.Close(); err != nil {
		t.Fatal(err)
	}
	var questions int64
	for i := range n {
		questions += w.questions[i].Swap(0)
	}
	if questions > n+2 { // a guess at first, and one more if a single charter is outstanding
		t.Errorf("%d questions about %d names", questions, n)
	}

	name := "www." + w.names[2]
	expect(t, w.client(w.pkg(), dir), name, issue(w.Standard, name), fpkitls.ReasonIssuer)
	for i := range n {
		if c, q := w.charters[i].Load(), w.questions[i].Load(); c != 1 || (q > 0) != (i == 2) {
			t.Errorf("shard %d gave its charter %d times, and had %d questions after the restart", i+1, c, q)
		}
	}
	if w.faults.Load() != 0 {
		t.Errorf("%d faults were reported", w.faults.Load())
	}
}

func TestNoShardStandsInForAnother(t *testing.T) {
	t.Parallel()
	w := newSharded(t, 3)
	v := w.client(w.pkg())
	for i, name := range w.names {
		expect(t, v, name, w.owners[i], fpkitls.Verified)
	}
	w.maps[1].Block()
	name, before := "www."+w.names[1], w.questions[0].Load()+w.questions[2].Load()
	detail := expect(t, v, name, issue(w.Trusted, name), fpkitls.ReasonUnavailable).Detail
	mentions(t, detail, `has 0: map "map2"`, "503")
	if w.questions[0].Load()+w.questions[2].Load() != before || w.faults.Load() != 1 {
		t.Errorf("other shards were asked or blamed: %d faults, %s", w.faults.Load(), detail)
	}

	gap := w.pkg()
	delete(gap.Maps, "map2")
	mentions(t, expect(t, w.client(gap), name, issue(w.Standard, name), fpkitls.ReasonUnavailable).Detail, "does not cover "+name+", nor does that of any other shard")
}

func TestCachedShardsThatHaveChanged(t *testing.T) {
	t.Parallel()
	dir, w := fpkitls.WithCacheDir(t.TempDir()), newSharded(t, 2)
	pkg := w.pkg()
	for name, m := range pkg.Maps {
		m.Keys = []string{w.maps[0].Server.VerifierKey(), w.maps[1].Server.VerifierKey()}
		pkg.Maps[name] = m
	}
	for round := range 2 {
		v := w.client(pkg, dir)
		for i, domain := range w.names {
			name := string(rune('a'+round)) + "." + domain
			answeredBy(t, expect(t, v, name, issue(w.Trusted, name), fpkitls.Verified), w.maps[i^round])
		}
		if err := v.Close(); err != nil {
			t.Fatal(err)
		}
		w.serve(0, w.maps[1], func() {})
		w.serve(1, w.maps[0], func() {})
	}
	if w.faults.Load() != 0 {
		t.Errorf("%d faults were reported", w.faults.Load())
	}
}
