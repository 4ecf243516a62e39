// Package postgres protects a pgx connection. Call [Protect] between parsing and connecting:
//
//	config, err := pgx.ParseConfig("postgres://app@db.example.com/shop?sslmode=verify-full")
//	err = postgres.Protect(&config.Config, v)
//	conn, err := pgx.ConnectConfig(ctx, config)
//
// For pgxpool, pass &config.ConnConfig.Config, and let MaxConnLifetime bound how
// long a connection outlives a revocation.
package postgres

import (
	"crypto/tls"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/fpki-go/fpki/fpkitls"
)

// Protect adds the check to every way in which pgx may connect.
//
// Setting config.TLSConfig alone is not enough. After a failure, a refusal too, pgx
// tries its fallbacks: the further hosts and, under the default sslmode, the same
// host with no TLS at all.
func Protect(config *pgconn.Config, v *fpkitls.Verifier) error {
	protect := func(host string, conf **tls.Config) error {
		if *conf == nil || (*conf).InsecureSkipVerify {
			return fmt.Errorf("the connection to %q would not be verified: use sslmode=verify-full", host)
		}
		*conf = v.Config(*conf)
		return nil
	}
	if err := protect(config.Host, &config.TLSConfig); err != nil {
		return err
	}
	for _, fallback := range config.Fallbacks {
		if err := protect(fallback.Host, &fallback.TLSConfig); err != nil {
			return err
		}
	}
	v.Prefetch(config.Host)
	return nil
}
