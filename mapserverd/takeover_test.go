//go:build unix

package mapserverd_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/trustpkg"
)

func testStandbyTakesOverLogsAndDNS(t *testing.T, server *testenv.Postgres) {
	log, config := ctlogtest.New(t, ctlogtest.Options{}), newConfig(t)
	config.Store = testenv.PostgresURL(server)
	config.Logs = mapserverd.LogsConfig{List: filepath.Join(t.TempDir(), "list.json"), From: mapserverd.FromStart(), Poll: 10 * time.Millisecond}
	check(t, os.WriteFile(config.Logs.List, ctlogtest.List(log), 0o600))
	open := func() *mapserverd.Node {
		n, err := mapserverd.OpenNode(t.Context(), config)
		check(t, err)
		t.Cleanup(func() { check(t, n.Close()) })
		return n
	}
	writer := open()
	secret, err := os.ReadFile(filepath.Join(config.Dir, "key"))
	check(t, err)
	config.Dir = t.TempDir()
	check(t, os.WriteFile(filepath.Join(config.Dir, "key"), secret, 0o600))
	standby, key := open(), writer.VerifierKeys()[0]
	web := httptest.NewServer(standby.Handler())
	defer web.Close()
	zone, err := standby.ListenDNS(mapserverd.DNSConfig{Zone: "map.test"})
	check(t, err)

	client := testmap.Dial(t, web.URL, key)
	awaitAll := func(certs []*testca.Cert) {
		t.Helper()
		var contents *testmap.Contents
		testenv.Eventually(t, "the log's entries", func() bool {
			contents, err = client.Lookup("example.com")
			check(t, err)
			return !contents.Head.Complete.IsZero() && !slices.ContainsFunc(certs, func(c *testca.Cert) bool { return !contents.Has(c.ID()) })
		})
		if answer := askOverDNS(t, zone.Addr(), key, "example.com"); answer.Head.Root != contents.Head.Root {
			t.Errorf("DNS has %+v, and HTTP %+v", answer.Head, contents.Head)
		}
	}
	early, late := []*testca.Cert{issue("example.com"), issue("example.com"), issue("example.com")}, []*testca.Cert{issue("example.com"), issue("example.com")}
	log.Add(early...)
	awaitAll(early)
	if !writer.Status().Writer || standby.Status().Writer {
		t.Fatal("the first node is not the one writer")
	}

	// The writer knows of more entries, but loses the database before it has them.
	log.Inject(log.EntriesRoute(), -1, ctlogtest.Status(http.StatusBadGateway, ""))
	log.Add(late...)
	testenv.Eventually(t, "the log's new head", func() bool { return writer.Status().Logs[0].Size == 5 })
	server.SQL("select pg_terminate_backend(pid, 60000) from pg_locks where locktype = 'advisory'")
	check(t, writer.Close())
	log.Heal()
	awaitAll(slices.Concat(early, late))
	testenv.Eventually(t, "the standby to count the entries", func() bool { return standby.Status().Writer && standby.Status().Logs[0].Filed > 0 })
	if l := standby.Status().Logs[0]; l.Position != 5 || l.Filed != uint64(len(late)) {
		t.Errorf("the standby did not go on from the committed position: %+v", l)
	}
}

// askOverDNS returns the answer that a new client verifies.
func askOverDNS(t *testing.T, addr, key, name string) *evidence.Answer {
	t.Helper()
	verifier, err := note.NewVerifier(key)
	check(t, err)
	maps := []*trustpkg.EffectiveMap{{Name: "main", DNS: "map.test", Verifiers: []note.Verifier{verifier}}}
	r, err := gather.New(gather.Config{DNS: addr})
	check(t, err)
	defer r.Close()
	set := r.Gather(t.Context(), gather.Query{Name: name, Wait: time.Minute, Read: func(*evidence.Set) evidence.Reading { return evidence.Reading{} },
		Rule: &trustpkg.EffectiveRule{Name: name, Maps: maps, Quorum: 1, Timeout: time.Minute, MaxAge: time.Hour}})
	if len(set.Answers) != 1 {
		t.Fatalf("over DNS: %v", set.Faults)
	}
	return set.Answers[0]
}
