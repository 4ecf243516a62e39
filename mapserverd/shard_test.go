package mapserverd_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
)

func TestShardIsKeptAndWidened(t *testing.T) {
	low, high := mapserverd.Shard{Index: 1, Count: 2}, mapserverd.Shard{Index: 2, Count: 2}
	in, out := "www."+wire.Shard(low).Range().Example("com"), "www."+wire.Shard(high).Range().Example("com")
	config, both := newConfig(t), issue(in, out)
	config.Names, config.Shard = []string{"com"}, low
	m := start(t, config)
	check(t, m.Add(t.Context(), both.DER()))
	for _, name := range []string{out, wire.Shard(low).Range().Example("org")} {
		if err := m.Add(t.Context(), issue(name).DER()); err == nil {
			t.Errorf("%s is filed", name)
		}
	}
	// Zero is as before. The other shard gets what is held already, and the whole has both.
	for _, step := range []struct{ given, want mapserverd.Shard }{{want: low}, {high, high}, {given: mapserverd.Shard{Index: 1, Count: 1}}} {
		check(t, m.Close())
		m = start(t, mapserverd.Config{Dir: config.Dir, Shard: step.given})
		if got := m.Status().Shard; got != step.want {
			t.Fatalf("the shard is %v, want %v", got, step.want)
		}
		for _, name := range []string{in, out} {
			contents, err := m.client.Lookup(name)
			if held := wire.Shard(step.want).Holds(name); held && (err != nil || !contents.Has(both.ID())) || !held && !errors.Is(err, route.ErrOutside) {
				t.Errorf("shard %v on %s: %+v, %v", step.want, name, contents, err)
			}
		}
	}
}

func TestShardThatCannotBe(t *testing.T) {
	for shard, want := range map[mapserverd.Shard]string{{Index: 0, Count: 4}: "no shard 0/4", {Index: 1, Count: 4}: "none of its names falls in shard 1/4"} {
		config := newConfig(t)
		config.Shard = shard
		if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		config.Shard = mapserverd.Shard{Index: 4, Count: 4}
		start(t, config).lookup("example.com")
	}
}

// A narrowed shard holds names that it no longer answers for, and certificates for both kinds.
func TestNarrowedShardListsPrunesAndVerifies(t *testing.T) {
	low, high := mapserverd.Shard{Index: 1, Count: 2}, mapserverd.Shard{Index: 2, Count: 2}
	in, out := wire.Shard(low).Range().Example("com"), wire.Shard(high).Range().Example("com")
	config, live, then := newConfig(t), issue("www."+in, "www."+out), time.Now().AddDate(0, 0, -30)
	config.Names = []string{"com"}
	m := start(t, config)
	check(t, m.Add(t.Context(), live.DER()))
	check(t, m.Close())
	twin := mapserverd.Config{Dir: t.TempDir(), Shard: low} // which never has the expired ones
	check(t, os.CopyFS(twin.Dir, os.DirFS(config.Dir)))
	liveRoot := start(t, twin).lookup(in).Head.Root
	m = start(t, config)
	for _, names := range [][]string{{in}, {out}, {"old." + in, "old." + out}} {
		check(t, m.AddAsOf(then, issuer.Issue(testca.Spec{Names: names, NotBefore: then.Add(-time.Hour), NotAfter: then.Add(time.Hour)}).DER()))
	}
	check(t, m.Close())
	verify := func(certificates int) {
		t.Helper()
		v, err := mapserverd.Verify(t.Context(), config, "")
		if err != nil || v.Certificates != certificates {
			t.Fatalf("%+v, %v; want %d certificates", v, err, certificates)
		}
	}

	config.Shard = low
	m = start(t, config)
	verify(4)
	get := func(path string, status int) []byte {
		t.Helper()
		w := httptest.NewRecorder()
		if m.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil)); w.Code != status {
			t.Fatalf("%s: %d %s", path, w.Code, w.Body)
		}
		return w.Body.Bytes()
	}
	if part, err := wire.ParsePart(get(route.ListingPath+in, http.StatusOK)); err != nil || len(part.Names) != 2 {
		t.Errorf("the listing is %+v, %v", part, err)
	}
	get(route.ListingPath+out, http.StatusForbidden)
	if page := get("/?name=www."+in, http.StatusOK); !bytes.Contains(page, []byte("Issuer")) {
		t.Errorf("the page lacks the certificate:\n%s", page)
	}
	if page := get("/?name=www."+out, http.StatusNotFound); !bytes.Contains(page, []byte("Only shard 1/2 of")) || bytes.Contains(page, []byte("Issuer")) {
		t.Errorf("the page for the other shard's name:\n%s", page)
	}
	check(t, m.Close())

	config.SetPruneEvery(5 * time.Millisecond)
	m = start(t, config)
	m.await("root without the expired certificates", func() bool { return m.lookup(in).Head.Root == liveRoot })
	check(t, m.Add(t.Context(), issue("new."+in, "new."+out).DER()))
	check(t, m.Close())
	verify(2)
}
