package pgkv

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/fpki-go/fpki/internal/format"
)

// lockClass is the first half of the advisory locks' keys: "fpki".
const lockClass = 0x66706b69

// The tables go into the first schema on the search_path. A value holds from commit
// since, and a past one up to but not including commit until. Most values are
// hashes and signatures, so any that fits a page stays in its row, with no try at compression.
const schema = `
create table fpki_schema (version integer not null);
create table fpki_state (latest bigint not null, published bigint not null);
create table fpki_commits (number bigint primary key, id bigint not null, made timestamptz not null default now());
create table fpki_values (key bytea primary key, since bigint not null, value bytea not null) with (toast_tuple_target = 8160);
create table fpki_past (key bytea, until bigint, since bigint not null, value bytea not null, primary key (key, until)) with (toast_tuple_target = 8160);
create index on fpki_past (until);
create index on fpki_commits (made);
insert into fpki_state values (0, 0);
insert into fpki_schema values (%d)`

type versionError int

func (v versionError) Error() string {
	return fmt.Sprintf("the database's schema has version %d, and this program reads version %d: upgrade the program", int(v), format.StoreVersion)
}

func checkSchema(ctx context.Context, conn *pgx.Conn) error {
	const undefinedTable = "42P01"
	var version int
	err := conn.QueryRow(ctx, "select version from fpki_schema").Scan(&version)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == undefinedTable {
		return ErrNoMap
	}
	if err == nil && version != format.StoreVersion {
		return versionError(version)
	}
	return err
}

// makeSchema is for the holder of the writer's lock.
func makeSchema(ctx context.Context, conn *pgx.Conn) error {
	err := checkSchema(ctx, conn)
	if errors.Is(err, ErrNoMap) {
		_, err = conn.Exec(ctx, fmt.Sprintf(schema, format.StoreVersion)) // one message is one transaction
	}
	return err
}

// A state is how far one server has come.
type state struct {
	latest    int64
	published commit
	forked    bool // it has another commit in place of the known one
}

func readState(ctx context.Context, conn *pgx.Conn, known commit) (s state, err error) {
	if err := checkSchema(ctx, conn); err != nil {
		return s, err
	}
	err = conn.QueryRow(ctx, `
		select latest, published, coalesce((select id from fpki_commits where number = published), 0),
			exists (select from fpki_commits where number = $1 and id <> $2)
		from fpki_state`, known.number, known.id).Scan(&s.latest, &s.published.number, &s.published.id, &s.forked)
	return s, err
}
