package pgkv

import (
	"cmp"
	"errors"
	"maps"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
)

const connectTimeout = 2 * time.Second // for each host, unless the URL has its own

// parseURL quotes nothing in its errors: in a malformed URL, any part may be the password.
func parseURL(url string) (*pgxpool.Config, error) {
	scheme, rest, _ := strings.Cut(url, "://")
	if scheme != "postgres" && scheme != "postgresql" {
		return nil, errors.New("the store's URL must begin with postgres://")
	}
	if at := strings.LastIndex(rest, "@"); at >= 0 && strings.ContainsAny(rest[:at], "@/?#") {
		return nil, errors.New("the store's URL is ambiguous: write @ / ? # in a name or password as %40 %2F %3F %23")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the store's URL is malformed, or has a bad setting or a file that cannot be read: " +
			"want postgres://USER@HOST:PORT,.../DATABASE?SETTING=VALUE")
	}
	conn := config.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, connectTimeout)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "mapserverd")
	maps.Copy(conn.RuntimeParams, map[string]string{
		// A cancelled wait for the standby shows only as a warning.
		"client_min_messages": "warning",
		// Each statement walks an index. A plan made while the tables were small would not.
		"plan_cache_mode": "force_generic_plan", "enable_seqscan": "off", "enable_bitmapscan": "off", "jit": "off",
	})
	return config, nil
}

// A dbError is on one line, where pgx takes one for each host.
type dbError struct{ error }

func (e dbError) Error() string {
	return "PostgreSQL: " + strings.Join(strings.Fields(e.error.Error()), " ")
}

func (e dbError) Unwrap() error { return e.error }

func describe(err error) error {
	if err == nil {
		return nil
	}
	return dbError{err}
}
