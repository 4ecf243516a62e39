package pgkv

import (
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/fpki-go/fpki/internal/testenv"
)

// The servers of a stalled DB. One says nothing, and the other nothing after the login.
const mute, hung = "127.0.0.1:1", "127.0.0.1:2"

// stalled returns a DB whose servers are in memory, so that time passes in a synctest bubble.
func stalled(t *testing.T, hosts, settings string) *DB {
	db, err := Connect("postgres://u@"+hosts+"/d?sslmode=disable"+settings, Options{})
	if err != nil {
		t.Fatal(err)
	}
	db.primary.ValidateConnect = nil // a query
	db.primary.DialFunc = func(_ context.Context, _, addr string) (net.Conn, error) {
		near, far := net.Pipe()
		go func() {
			defer far.Close()
			server := pgproto3.NewBackend(far, far)
			if _, err := server.ReceiveStartupMessage(); err == nil && addr == hung {
				server.Send(&pgproto3.AuthenticationOk{})
				server.Send(&pgproto3.ReadyForQuery{TxStatus: 'I'})
				_ = server.Flush() // the client may have gone
			}
			_, _ = io.Copy(io.Discard, far)
		}()
		return near, nil
	}
	config := db.pool.Config()
	config.ConnConfig.DialFunc = db.primary.DialFunc
	db.pool.Close()
	if db.pool, err = pgxpool.NewWithConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		db.Close()
		time.Sleep(time.Minute) // pgx hangs up in the background
	})
	return db
}

func TestStatedLimits(t *testing.T) {
	testenv.TimeLimit(t, "PostgreSQL: connecting; a read; a write", connectTimeout, func(t *testing.T) error {
		_, err := stalled(t, mute, "").Lead(t.Context())
		return err
	})
	testenv.TimeLimit(t, "PostgreSQL: connecting; a read; a write", readTimeout, func(t *testing.T) error {
		_, err := stalled(t, hung, "").Poll(t.Context())
		return err
	})
	testenv.TimeLimit(t, "PostgreSQL: connecting; a read; a write", writeTimeout, func(t *testing.T) (err error) {
		w := &Writer{reader: reader{db: stalled(t, hung, "")}, link: new(link)}
		w.life, w.end = context.WithCancelCause(t.Context())
		if w.conn, err = pgx.ConnectConfig(t.Context(), w.db.primary); err != nil {
			t.Fatal(err)
		}
		return w.commit(&batch{writes: newWrites()})
	})

	defer testenv.Cap(t, 16<<20)()
	for settings, want := range map[string]time.Duration{"": connectTimeout, "&connect_timeout=1": time.Second} {
		synctest.Test(t, func(t *testing.T) {
			db, start := stalled(t, mute+","+hung, settings), time.Now()
			conn, err := pgx.ConnectConfig(t.Context(), db.primary)
			if err != nil || time.Since(start) != want {
				t.Fatalf("the second host gives %v after %v, want success after %v", err, time.Since(start), want)
			}
			conn.Close(t.Context())
		})
	}
}
