package mapserverd_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/fixture"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

// If this fails, put the files back. They stand for the data of every user.
func TestFixturesAreAsCommitted(t *testing.T) {
	const want = "9a76939fb1e12e80987846211f6f47b82686ca39c989542626f133cef2c39ad7"
	if got := fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, fixture.Contents(t, fixture.Load(t, "v1").Dir)))); got != want {
		t.Errorf("testdata/format/v1 has the hash %s", got)
	}
}

// wantSound verifies a map. An empty root stands for any.
func wantSound(t *testing.T, config mapserverd.Config, root string, certificates int) {
	t.Helper()
	v, err := mapserverd.Verify(t.Context(), config, "")
	check(t, err)
	if root != "" && fmt.Sprintf("%x", v.Root) != root || v.Certificates != certificates || v.Statements != 2 {
		t.Errorf("verify gives %+v", v)
	}
}

func (r *running) wantAnswers(set *fixture.Set) {
	r.tb.Helper()
	for name, want := range set.Certificates {
		got, found := r.lookup(name).Certificates[want.ID]
		if !found || len(got.Statements) != want.Statements || got.Listed != want.Listed {
			r.tb.Errorf("%s: found %v, with %d statements, listed %v", name, found, len(got.Statements), got.Listed)
		}
	}
	if list := bodyAt(r.Handler(), history.CRLURL(set.Certificates["listed.example.com"].ID)); len(list) == 0 || list[0] != 0x30 {
		r.tb.Errorf("in place of the CRL: %q", list)
	}
}

// wantHistory checks the seal of each stored revision, and the root of the last.
func (r *running) wantHistory(set *fixture.Set) {
	r.tb.Helper()
	key, err := note.NewVerifier(set.Key)
	check(r.tb, err)
	var head wire.Head
	for past := history.NewReader(bytes.NewReader(bodyAt(r.Handler(), history.ChangesURL(1, history.MaxCount)))); head.Revision < set.Revision; {
		rev, err := past.Next()
		check(r.tb, err)
		head, err = rev.Verify([]note.Verifier{key})
		check(r.tb, err)
	}
	if fmt.Sprintf("%x", head.Root[:]) != set.Root || r.Status().Origin != set.Origin || r.VerifierKey() != set.Key {
		r.tb.Errorf("the history ends in %+v, and the map is %+v", head, r.Status())
	}
}

// carryOn opens a stored map, and has it read one more entry of its log.
func carryOn(t *testing.T, set *fixture.Set, config mapserverd.Config) *running {
	t.Helper()
	log := set.StartLog(t, set.Now)
	log.AddEntries(ctlogtest.Entry{Leaf: set.Next.Chain[0], Chain: set.Next.Chain[1:]})
	config.Now, config.CacheSize = set.Now, 8<<20
	config.Logs = mapserverd.LogsConfig{List: fixture.ListURL, Client: log.Client(), Poll: time.Hour}
	s := start(t, config)
	s.wantAnswers(set)
	s.await("new entry", func() bool { return s.Status().Logs[0].Filed > 0 && s.lookup("next.example.com").Has(set.Next.ID) })
	if status := s.Status(); status.Logs[0].Filed != 1 || status.Logs[0].Position != 3 || status.Revision <= set.Revision {
		t.Errorf("it did not go on from where it was: %+v", status)
	}
	wantSound(t, config, "", len(set.Certificates)+1)
	return s
}

func TestFolderOfVersion1(t *testing.T) {
	t.Parallel()
	set := fixture.Load(t, "v1")
	config := mapserverd.Config{Dir: set.Copy(t, "map")}
	wantSound(t, config, set.Root, len(set.Certificates))
	carryOn(t, set, config).wantHistory(set)
}

func TestBackupOfVersion1(t *testing.T) {
	t.Parallel()
	set, config := fixture.Load(t, "v1"), mapserverd.Config{Dir: t.TempDir()}
	restored, err := mapserverd.Restore(t.Context(), config, bytes.NewReader(set.Read(t, "map.backup")))
	check(t, err)
	if restored.Revision != set.Revision || !restored.Signed.Equal(set.Time) {
		t.Errorf("restored %+v", restored)
	}
	wantSound(t, config, "", len(set.Certificates))
	s := carryOn(t, set, config)
	// The changes before a restore are not published, but their heads are.
	reply := httptest.NewRecorder()
	s.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, fmt.Sprintf("/tile/entries/000.p/%d", set.Revision), nil))
	if !bytes.Contains(fmt.Appendf(nil, "%x", reply.Body.Bytes()), []byte(set.Root)) {
		t.Errorf("no head has the root: %d %q", reply.Code, reply.Body)
	}
}

func TestNewerFolderIsLeftAlone(t *testing.T) {
	t.Parallel()
	set, ctx := fixture.Load(t, "v1"), t.Context()
	for file, thing := range map[string]string{"key": "map signing key", "store/version": "map store"} {
		config := mapserverd.Config{Dir: set.Copy(t, "map"), Now: set.Now}
		check(t, os.Remove(filepath.Join(config.Dir, "store", "LOCK"))) // a later store may have none
		fixture.Replace(t, filepath.Join(config.Dir, file), "version 1", "version 2 of a new kind")
		for _, use := range []func() error{
			func() error { _, err := mapserverd.Open(t.Context(), config); return err },
			func() error { _, err := mapserverd.Import(ctx, config, nil, nil); return err },
			func() error { _, err := mapserverd.Verify(ctx, config, ""); return err },
			func() error { _, err := mapserverd.Move(ctx, config, "postgres:///?host="+t.TempDir()); return err },
			func() error { return mapserverd.Rotate(ctx, config, mapserverd.NewKey) },
			func() error {
				if file == "key" { // which a backup does not read
					_, err := mapserverd.EnsureKeys(config.Dir)
					return err
				}
				return mapserverd.Backup(ctx, config, io.Discard)
			},
		} {
			fixture.WantRefused(t, config.Dir, thing, use)
		}
	}
}

func TestNewerBackupIsRefusedBeforeAnyWrite(t *testing.T) {
	dir, backup := t.TempDir(), fixture.Load(t, "v1").Read(t, "map.backup")
	fixture.WantRefused(t, dir, "map backup", func() error {
		newer := bytes.Replace(backup, []byte("version 1"), []byte("version 2"), 1)
		_, err := mapserverd.Restore(t.Context(), mapserverd.Config{Dir: filepath.Join(dir, "map")}, bytes.NewReader(newer))
		return err
	})
}
