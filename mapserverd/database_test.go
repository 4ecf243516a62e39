//go:build unix

package mapserverd_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/policy"
)

// These share a server, which takes longer to make than they take to run.
func TestDatabase(t *testing.T) {
	server := testenv.StartPostgres(t, "fsync=off")
	run := func(name string, test func(*testing.T, *testenv.Postgres)) {
		server.SQL("drop schema public cascade", "create schema public", "grant usage on schema public to public")
		t.Run(name, func(t *testing.T) { test(t, server) })
	}
	run("version 1", testDatabaseOfVersion1)
	run("there and back", testMoveThereAndBack)
	run("takeover", testStandbyTakesOverLogsAndDNS)
}

func testMoveThereAndBack(t *testing.T, server *testenv.Postgres) {
	url, folder := testenv.PostgresURL(server), newConfig(t)
	first := start(t, folder)
	check(t, first.Add(t.Context(), issue("first.example.com").DER()))
	if _, err := mapserverd.Move(t.Context(), folder, url); !errors.Is(err, mapserverd.ErrLocked) {
		t.Fatalf("moving a map that is open: %v", err)
	}
	check(t, first.Close())
	twin, database := folder, folder
	twin.Dir, database.Store = t.TempDir(), url
	check(t, os.CopyFS(twin.Dir, os.DirFS(folder.Dir)))
	refused := func(config mapserverd.Config, want string) {
		t.Helper()
		if _, err := mapserverd.Open(t.Context(), config); !strings.Contains(fmt.Sprint(err), want) {
			t.Fatalf("want %q, got %v", want, err)
		}
	}
	refused(database, "the store is gone")
	if _, err := mapserverd.OpenFront(t.Context(), database); !strings.Contains(fmt.Sprint(err), "holds no map") {
		t.Fatalf("a front end with no map: %v", err)
	}

	_, err := mapserverd.Move(t.Context(), folder, url)
	check(t, err)
	refused(folder, "has been moved")
	refused(mapserverd.Config{Dir: t.TempDir(), Store: url}, "another key")
	if err := mapserverd.Backup(t.Context(), folder, io.Discard); !errors.Is(err, mapserverd.ErrMoved) {
		t.Fatalf("a backup of the old store: %v", err)
	}
	maps := []*running{start(t, database), start(t, twin)}
	refused(database, "another process")
	if _, err := mapserverd.OpenNode(t.Context(), mapserverd.Config{Dir: t.TempDir(), Store: url}); !strings.Contains(fmt.Sprint(err), "another key") {
		t.Fatalf("a standby with another key: %v", err)
	}

	server.SQL("create role reader login password 'r'", "grant select on all tables in schema public to reader")
	front, err := mapserverd.OpenFront(t.Context(), mapserverd.Config{Store: "postgres://reader:r@" + server.Addr + "/postgres?sslmode=disable"})
	check(t, err)
	defer front.Close()
	web := httptest.NewServer(front.Handler())
	defer web.Close()

	var pem []byte
	for i := range 200 {
		pem = append(pem, issue(fmt.Sprintf("n%d.example.com", i%150), "example.com").PEM()...)
	}
	input, cert := filepath.Join(t.TempDir(), "all.pem"), issue("revoked.example.com")
	check(t, os.WriteFile(input, pem, 0o600))
	revocation, err := policy.Revoke(cert.ID(), cert.Key)
	check(t, err)
	for _, m := range maps {
		_, err := m.Import(t.Context(), []string{input}, nil)
		check(t, errors.Join(err, m.Add(t.Context(), cert.DER()), m.AddStatement(t.Context(), revocation)))
	}
	if a, b := maps[0].lookup("example.com"), maps[1].lookup("example.com"); a.Head.Root != b.Head.Root || len(a.Certificates) != 200 {
		t.Fatalf("%d certificates; the roots are %v and %v", len(a.Certificates), a.Head.Root, b.Head.Root)
	}

	// The commands reach the writer through its folder, and a front end follows a new charter.
	check(t, mapserverd.Rotate(t.Context(), folder, mapserverd.NewSalt))
	sound, err := mapserverd.Verify(t.Context(), folder, "")
	check(t, err)
	server.SQL("select pg_terminate_backend(pid) from pg_stat_activity where usename = 'reader'")
	for client := testmap.Dial(t, web.URL, first.VerifierKey()); ; {
		contents, err := client.Lookup("example.com")
		if check(t, err); contents.Head.Root == sound.Root && len(contents.Certificates) == 200 {
			break
		}
	}
	for _, path := range []string{"/checkpoint", "/tile/0/000.p/2", "/v1/history/changes?from=2&count=9", "/v1/listing/example.com"} {
		var bodies [2][]byte
		for i, h := range []http.Handler{front.Handler(), maps[0].Handler()} {
			w := httptest.NewRecorder()
			if h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil)); w.Code != http.StatusOK {
				t.Errorf("%s: %d %s", path, w.Code, w.Body)
			}
			bodies[i] = w.Body.Bytes()
		}
		if !bytes.Equal(bodies[0], bodies[1]) {
			t.Errorf("the front end has another %s", path)
		}
	}

	check(t, maps[0].Close())
	_, err = mapserverd.Move(t.Context(), database, "")
	check(t, err)
	refused(database, "has been moved")
	back := start(t, folder)
	if head := back.lookup("example.com").Head; head.Root != sound.Root || head.Revision != sound.Revision+1 || back.Status().Origin != first.Status().Origin {
		t.Errorf("it left as %+v, and is back as %+v", sound, head)
	}
}
