package postgres_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/examples/postgres"
	"github.com/fpki-go/fpki/fpkitls"
)

const host = "db.example.com"

func parse(t *testing.T, sslmode string, servers ...*server) *pgx.ConnConfig {
	var hosts []string
	for _, s := range servers {
		hosts = append(hosts, fmt.Sprintf("%s:%d", host, s.port))
	}
	config, err := pgx.ParseConfig("postgres://app@" + strings.Join(hosts, ",") + "/shop?sslmode=" + sslmode)
	if err != nil {
		t.Fatal(err)
	}
	config.LookupFunc = func(context.Context, string) ([]string, error) { return []string{"127.0.0.1"}, nil }
	return config
}

func connect(t *testing.T, config *pgx.ConnConfig) error {
	conn, err := pgx.ConnectConfig(t.Context(), config)
	if err == nil {
		_ = conn.Close(t.Context())
	}
	return err
}

func TestProtect(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	honestSite, rogueSite := w.Protect(host)
	honest, rogue := startServer(t, honestSite.Certificate()), startServer(t, rogueSite.Certificate())
	pkg := w.Package()
	pkg.Rules[0].Timeout = new(time.Minute) // for a busy test machine
	v := w.NewVerifier(pkg)
	protected := func(sslmode string, servers ...*server) error {
		config := parse(t, sslmode, servers...)
		if err := postgres.Protect(&config.Config, v); err != nil {
			return err
		}
		return connect(t, config)
	}

	if err := protected("verify-full", honest); err != nil {
		t.Errorf("the honest server: %v", err)
	}
	if err := protected("verify-full", rogue, honest); err != nil {
		t.Errorf("the honest server as a fallback: %v", err)
	}
	err := protected("verify-full", rogue, rogue)
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); !ok || refusal.Reason != fpkitls.ReasonIssuer {
		t.Errorf("the rogue: %v", err)
	}
	for _, sslmode := range []string{"disable", "allow", "prefer", "require", "verify-ca"} {
		if err := protected(sslmode, rogue); err == nil || !strings.Contains(err.Error(), "verify-full") {
			t.Errorf("sslmode=%s: %v", sslmode, err)
		}
	}
	if honest.logins.Load() != 2 || rogue.logins.Load() != 0 {
		t.Errorf("%d logins at the honest server and %d at the rogue", honest.logins.Load(), rogue.logins.Load())
	}

	// The trap that Protect avoids: the refusal is followed by a login in the clear.
	config := parse(t, "prefer", rogue)
	config.TLSConfig.InsecureSkipVerify = false
	config.TLSConfig = v.Config(config.TLSConfig)
	if err := connect(t, config); err != nil || rogue.logins.Load() != 1 {
		t.Errorf("pgx did not fall back: %v", err)
	}
}
