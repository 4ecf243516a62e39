//go:build unix

package mapserverd_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/fixture"
)

// allRows returns each row with the transaction that wrote it.
func allRows(server *testenv.Postgres) string {
	var queries []string
	for _, table := range []string{"schema", "state", "commits", "values", "past"} {
		queries = append(queries, "select xmin, t::text from fpki_"+table+" t order by 2")
	}
	return server.SQL(queries...)
}

func testDatabaseOfVersion1(t *testing.T, server *testenv.Postgres) {
	set := fixture.Load(t, "v1")
	server.SQL(string(set.Read(t, "postgres.sql")))
	config := mapserverd.Config{Dir: t.TempDir(), Store: testenv.PostgresURL(server), Now: set.Now, CacheSize: 8 << 20}
	check(t, os.WriteFile(filepath.Join(config.Dir, "key"), set.Read(t, "map/key"), 0o600))

	t.Run("a newer schema is left alone", func(t *testing.T) {
		leaktest.Check(t)
		server.SQL("update fpki_schema set version = 2")
		defer server.SQL("update fpki_schema set version = 1")
		before, folder := allRows(server), mapserverd.Config{Dir: set.Copy(t, "map")}
		for _, use := range []func() error{
			func() error { _, err := mapserverd.Open(t.Context(), config); return err },
			func() error { _, err := mapserverd.OpenNode(t.Context(), config); return err },
			func() error { _, err := mapserverd.OpenFront(t.Context(), config); return err },
			func() error { _, err := mapserverd.Move(t.Context(), config, ""); return err },
		} {
			fixture.WantRefused(t, config.Dir, "schema", use)
		}
		fixture.WantRefused(t, config.Dir, "schema", func() error { _, err := mapserverd.Move(t.Context(), folder, config.Store); return err })
		if allRows(server) != before {
			t.Error("the database has changed")
		}
	})
	t.Run("a front end answers", func(t *testing.T) {
		leaktest.Check(t)
		front, err := mapserverd.OpenFront(t.Context(), config)
		check(t, err)
		defer front.Close()
		contents, err := dial(t, front.Handler(), set.Key).Lookup("example.com")
		check(t, err)
		if head := contents.Head; fmt.Sprintf("%x", head.Root[:]) != set.Root || head.Revision != set.Revision || !contents.Has(set.Certificates["example.com"].ID) {
			t.Errorf("it has %+v", contents)
		}
	})
	t.Run("a writer goes on", func(t *testing.T) {
		carryOn(t, set, config).wantHistory(set)
	})
	t.Run("nodes leave nothing behind", func(t *testing.T) {
		peers := startPeers(t, &config)
		leaktest.Check(t)
		closeNodesAtWork(t, config, peers)
		server.Await("select count(*) = 1 from pg_stat_activity where backend_type = 'client backend'")
	})
}

func closeNodesAtWork(t *testing.T, config mapserverd.Config, peers *peers) {
	writer, err := mapserverd.OpenNode(t.Context(), config)
	check(t, err)
	front, err := mapserverd.OpenFront(t.Context(), mapserverd.Config{Store: config.Store})
	check(t, err)
	other := config
	other.Dir = t.TempDir()
	if _, err := mapserverd.OpenNode(t.Context(), other); err == nil {
		t.Error("a standby with another key is open")
	}
	secret, err := os.ReadFile(filepath.Join(config.Dir, "key"))
	check(t, err)
	check(t, os.WriteFile(filepath.Join(other.Dir, "key"), secret, 0o600))
	standby, err := mapserverd.OpenNode(t.Context(), other)
	check(t, err)
	peers.awaitStalls(t)
	for _, n := range []*mapserverd.Node{front, standby, writer} {
		keepBusy(t, n, writer.VerifierKeys()[0])
		check(t, n.Close())
	}
	wantFiles(t, config.Dir, "key", "logs")
}
