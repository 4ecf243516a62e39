//go:build unix

package pgkv

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/kv/kvtest"
)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
		_ = flag.Set("rapid.checks", "40")
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, url string, opts Options) *DB {
	t.Helper()
	db, err := Connect(url, opts)
	check(t, err)
	t.Cleanup(db.Close)
	return db
}

// lead waits for the session of an earlier writer to end.
func lead(t *testing.T, db *DB) *Writer {
	t.Helper()
	w, err := db.Lead(t.Context())
	for deadline := time.Now().Add(time.Minute); errors.Is(err, kv.ErrLocked) && time.Now().Before(deadline); time.Sleep(retryPause) {
		w, err = db.Lead(t.Context())
	}
	check(t, err)
	t.Cleanup(func() { check(t, w.Close()) })
	return w
}

// shown returns what a follower finds under the key k.
func shown(t *testing.T, db *DB) string {
	t.Helper()
	_, err := db.Poll(t.Context())
	check(t, err)
	return kvtest.Contents(t, db.Reader())["k"]
}

func TestOneServer(t *testing.T) {
	t.Parallel()
	server, schemas := testenv.StartPostgres(t), 0
	fresh := func() (url, schema string) {
		schemas++
		schema = fmt.Sprint("s", schemas)
		server.SQL("create schema " + schema)
		return testenv.PostgresURL(server) + "&search_path=" + schema, schema
	}
	kvtest.Run(t, func(t *testing.T) kv.Store {
		url, _ := fresh()
		return lead(t, connect(t, url, Options{CacheSize: 2000})) // so that most reads miss
	})

	t.Run("Fence", func(t *testing.T) {
		url, _ := fresh()
		first, second := lead(t, connect(t, url, Options{})), connect(t, url, Options{})
		if _, err := second.Lead(t.Context()); !errors.Is(err, kv.ErrLocked) {
			t.Fatalf("a second writer: %v", err)
		}
		// The lock only elects. Even without it, the earlier writer cannot commit.
		first.session.Lock()
		_, err := first.conn.Exec(t.Context(), "select pg_advisory_unlock_all()")
		first.session.Unlock()
		check(t, errors.Join(err, kvtest.Put(first, []byte("1"), "k")))
		lead(t, second)
		if err := kvtest.Put(first, []byte("2"), "k"); !errors.Is(err, errFenced) || !errors.Is(err, kv.ErrFailed) || shown(t, second) != "1" {
			t.Errorf("the earlier writer: %v", err)
		}
	})

	t.Run("StandingBy", func(t *testing.T) {
		url, _ := fresh()
		first, second := lead(t, connect(t, url, Options{})), connect(t, url+"&application_name=standby", Options{})
		session := func() string {
			if _, err := second.Lead(t.Context()); !errors.Is(err, kv.ErrLocked) {
				t.Fatalf("beside a writer: %v", err)
			}
			return server.SQL("select pid from pg_stat_activity where application_name = 'standby'")
		}
		kept := session()
		if next := session(); next != kept || kept == "" {
			t.Fatalf("one try had the session %q, and the next %q", kept, next)
		}
		server.SQL("select pg_terminate_backend(" + kept + ", 60000)")
		session()
		check(t, first.Close())
		check(t, kvtest.Put(lead(t, second), nil, "k"))
	})

	t.Run("Prefetch", func(t *testing.T) {
		url, schema := fresh()
		earlier := lead(t, connect(t, url, Options{}))
		check(t, errors.Join(kvtest.Put(earlier, []byte("old"), "kept", "set", "erased", "other"), kvtest.Put(earlier, nil, "empty"), earlier.Close()))
		b, err := lead(t, connect(t, url, Options{})).Begin()
		check(t, err)
		defer b.Close()
		check(t, errors.Join(b.Set([]byte("set"), []byte("new")), b.DeleteRange([]byte("er"), []byte("es"))))
		check(t, b.(kv.Prefetcher).Prefetch(bytes.Fields([]byte("kept set erased empty absent"))))
		// Only a read that goes to the database can see this.
		server.SQL("update "+schema+".fpki_values set value = 'late'", "insert into "+schema+".fpki_values values ('absent', 0, 'late')")
		for key, want := range map[string]string{"kept": "old true", "set": "new true", "erased": " false", "empty": " true", "absent": " false", "other": "late true"} {
			if value, found, err := b.Get(nil, []byte(key)); err != nil || fmt.Sprint(string(value), " ", found) != want {
				t.Errorf("%s is %q, %v, %v; want %q", key, value, found, err, want)
			}
		}
	})

	t.Run("Schema", func(t *testing.T) {
		url, schema := fresh()
		db := connect(t, url, Options{})
		if _, err := db.Poll(t.Context()); !errors.Is(err, ErrNoMap) {
			t.Errorf("an empty database: %v", err)
		}
		check(t, lead(t, db).Close())
		shown(t, db)
		server.SQL("update " + schema + ".fpki_schema set version = 2")
		_, leading := db.Lead(t.Context())
		_, polling := db.Poll(t.Context())
		for _, err := range []error{leading, polling} {
			if !strings.Contains(fmt.Sprint(err), "has version 2, and this program reads version 1") {
				t.Errorf("a newer schema: %v", err)
			}
		}
		if latest := server.SQL("select latest from " + schema + ".fpki_state"); latest != "1" {
			t.Errorf("it was written to, up to commit %s", latest)
		}
	})

	t.Run("PastValues", func(t *testing.T) {
		url, schema := fresh()
		w, follower := lead(t, connect(t, url, Options{keep: time.Microsecond})), connect(t, url, Options{patience: time.Millisecond})
		check(t, kvtest.Put(w, []byte("old"), "k"))
		shown(t, follower)
		own, _ := w.Snapshot()
		defer own.Close()
		churn := func() string {
			for range 4 {
				check(t, kvtest.Put(w, []byte("new"), "k"))
			}
			return server.SQL("select count(*) from " + schema + ".fpki_past")
		}
		kept := churn()
		if value, _, err := own.Get(nil, []byte("k")); err != nil || string(value) != "old" || kept != "4" {
			t.Errorf("a snapshot in use has %q, with %s past values: %v", value, kept, err)
		}
		own.Close()
		if kept := churn(); kept != "1" {
			t.Errorf("%s past values stay", kept)
		}
		stale, _ := follower.Reader().Snapshot()
		defer stale.Close()
		if _, _, err := stale.Get(nil, []byte("k")); !errors.Is(err, errLacking) || shown(t, follower) != "new" {
			t.Errorf("a snapshot that is too old: %v", err)
		}
	})

	t.Run("NoStandby", func(t *testing.T) {
		url, _ := fresh()
		const cause = "synchronous_standby_names is empty"
		if _, err := connect(t, url, Options{RequireStandby: true}).Lead(t.Context()); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("when one is required: %v", err)
		}
		var log bytes.Buffer
		check(t, kvtest.Put(lead(t, connect(t, url, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})), nil, "k"))
		if strings.Count(log.String(), cause) != 1 {
			t.Errorf("the log has %q", &log)
		}
	})

	t.Run("WrongPassword", func(t *testing.T) {
		db := connect(t, strings.Replace(testenv.PostgresURL(server), testenv.PostgresPassword, "sesame", 1), Options{})
		_, leading := db.Lead(t.Context())
		_, polling := db.Poll(t.Context())
		if text := fmt.Sprint(leading, polling); strings.Count(text, "password authentication failed") != 2 || strings.Contains(text, "sesame") {
			t.Error(text)
		}
	})
}

func TestOnlyAcknowledgedCommitsShow(t *testing.T) {
	t.Parallel()
	primary := testenv.StartPostgres(t)
	replica := primary.Replica("near")
	require := func(name, state string) {
		primary.SQL("alter system set synchronous_standby_names = '"+name+"'", "select pg_reload_conf()")
		primary.Await("select sync_state = '" + state + "' from pg_stat_replication where application_name = 'near'")
		// The checkpointer is the one that tells sessions to wait, and it has heard by the end of this.
		primary.SQL("checkpoint")
	}
	require("near", "sync")
	db := connect(t, testenv.PostgresURL(primary)+"&synchronous_commit=off", Options{RequireStandby: true})
	w, local := lead(t, db), connect(t, testenv.PostgresURL(primary), Options{})
	check(t, kvtest.Put(w, []byte("safe"), "k"))

	require("gone", "async")
	done := make(chan error)
	go func() { done <- kvtest.Put(w, []byte("unsafe"), "k") }()
	primary.Await("select coalesce(bool_or(pg_cancel_backend(pid)), false) from pg_stat_activity where wait_event = 'SyncRep'")
	if err := <-done; !strings.Contains(fmt.Sprint(err), "may not be on the standby") {
		t.Fatalf("a cancelled wait: %v", err)
	}
	remote := connect(t, testenv.PostgresURL(replica), Options{})
	for server, follower := range map[*testenv.Postgres]*DB{primary: local, replica: remote} {
		server.Await("select value = 'unsafe' from fpki_values")
		if got := shown(t, follower); got != "safe" {
			t.Errorf("a follower shows %q", got)
		}
	}
	require("near", "sync")
	check(t, w.Close())
	w = lead(t, db)
	if got := shown(t, local); got != "unsafe" {
		t.Errorf("once the standby has it, a follower shows %q", got)
	}

	// A failover to a replica that was not waited for loses what has been published.
	primary.SQL("alter system reset synchronous_standby_names", "select pg_reload_conf()")
	replica.SQL("select pg_promote()")
	witness := connect(t, testenv.PostgresURL(primary, replica), Options{})
	check(t, w.Close())
	check(t, kvtest.Put(lead(t, witness), []byte("lost"), "k"))
	primary.Crash()
	if _, err := witness.Lead(t.Context()); !errors.Is(err, ErrLost) {
		t.Errorf("leading a database that is behind: %v", err)
	}
	check(t, kvtest.Put(lead(t, remote), []byte("fork"), "k"))
	if _, err := witness.Poll(t.Context()); !errors.Is(err, ErrLost) {
		t.Errorf("following a database that has forked: %v", err)
	}
}
